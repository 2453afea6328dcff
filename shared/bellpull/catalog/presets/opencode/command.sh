set -e
[ "$BELLPULL_PROTOCOL" = acp ] || { echo "Error: this job is of an earlier release, which cannot talk with OpenCode." >&2; exit 1; }
# Whatever it is told, it runs the checkout's plugins and fetches its references. `\u` can spell either word.
for file in .opencode/plugin .opencode/plugins opencode.json opencode.jsonc .opencode/opencode.json .opencode/opencode.jsonc; do
  if [ -e "$file" ] && { [ ! -f "$file" ] || grep -qE '"(plugin|reference)s?"|\\u' "$file"; }; then
    echo "Error: OpenCode was not started, because it could load plugins or references from $file in the checkout. Use another agent for this project." >&2
    exit 1
  fi
done
own="$BELLPULL_AGENT_DIR/opencode"
export BELLPULL_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}" XDG_CACHE_HOME="$own/cache" \
  BELLPULL_CONFIG_HOME="${XDG_CONFIG_HOME:-$HOME/.config}" XDG_CONFIG_HOME="$own/config" \
  BELLPULL_DATA_HOME="${XDG_DATA_HOME:-$HOME/.local/share}" XDG_DATA_HOME="$own/data" \
  BELLPULL_STATE_HOME="${XDG_STATE_HOME:-$HOME/.local/state}" XDG_STATE_HOME="$own/state"
config="$own/config/opencode"
mkdir -p "$config/node_modules" "$config/plugins" "$own/cache/opencode/bin"
printf %s "$PRESET_PLUGIN" > "$config/plugins/bellpull.js"
# Without this, it would download its library for plugins, which ours does not use.
echo '{"packages": {"": {"dependencies": {"@opencode-ai/plugin": "*"}}}}' > "$config/package-lock.json"
# It would download ripgrep too. Where the image has none, it gets one that finds nothing, and searches in the shell.
printf '#!/bin/sh\nexit 1\n' > "$own/cache/opencode/bin/rg"
chmod +x "$own/cache/opencode/bin/rg"
if command -v rg >/dev/null; then search=allow; else search=deny; fi
if [ "$BELLPULL_ALLOW_WEB" = true ]; then web=allow; else web=deny; fi
if [ -n "$ANTHROPIC_API_KEY" ]; then model=claude-sonnet-4-5; else model=gpt-5; fi
model="${BELLPULL_MODEL:-$model}"
case "$model" in
  */*) provider="${model%%/*}" model="${model#*/}" ;;
  claude*) provider=anthropic ;;
  *) provider=openai ;;
esac
case "$provider" in
  anthropic) effort=effort address="${ANTHROPIC_BASE_URL:+${ANTHROPIC_BASE_URL%/}/v1}" ;;
  openai) effort=reasoningEffort address="$OPENAI_BASE_URL" ;;
  *) effort=reasoningEffort address= ;;
esac
address="${address:+\"baseURL\": \"$address\"}"
effort="${BELLPULL_EFFORT:+\"$effort\": \"$BELLPULL_EFFORT\"}"
# The prompt lists the default branch's skills. A subagent's commands would not be reported.
# Without a `default` variant it takes the model's first, which is the least effort. A title costs a call.
cat > "$config/opencode.json" <<END
{
  "model": "$provider/$model",
  "enabled_providers": ["$provider"],
  "provider": {"$provider": {
    "options": {$address},
    "models": {"$model": {"options": {$effort}, "variants": {"default": {}}}}
  }},
  "permission": {
    "*": "allow", "question": "deny", "task": "deny", "websearch": "deny", "webfetch": "$web",
    "glob": "$search", "grep": "$search", "skill": "deny"
  },
  "agent": {"title": {"disable": true}},
  "share": "disabled",
  "snapshot": false
}
END
exec opencode acp
