set -e
# Codex makes no `apply_patch` command if its home is below the temporary folder.
export CODEX_HOME="$BELLPULL_AGENT_DIR/codex" TMPDIR="$BELLPULL_AGENT_DIR/tmp"
mkdir -p "$CODEX_HOME" "$TMPDIR"
address="${OPENAI_BASE_URL:-https://api.openai.com/v1}"
# A provider with the name "OpenAI" is asked to compact a full context, which other endpoints cannot do.
case "${BELLPULL_OPENAI_HOST:-$address}" in
  api.openai.com | *.api.openai.com | https://api.openai.com/* | https://*.api.openai.com/*) name=OpenAI ;;
  *) name=Gateway ;;
esac
quoted() { printf '"%s"' "$(printf %s "$1" | sed 's/["\\]/\\&/g')"; }
if [ "$BELLPULL_ALLOW_WEB" = true ]; then search=live; else search=disabled; fi
# Without a longer grace, Codex would begin without an MCP server that takes a few seconds to start.
cat > "$CODEX_HOME/config.toml" <<END
${CODEX_CONTEXT_TOKENS:+model_context_window = $CODEX_CONTEXT_TOKENS}
${BELLPULL_MODEL:+model = $(quoted "$BELLPULL_MODEL")}
${BELLPULL_EFFORT:+model_reasoning_effort = $(quoted "$BELLPULL_EFFORT")}
${BELLPULL_MCP_SERVERS:+mcp_optional_startup_grace_ms = 60000}
web_search = "$search"
$PRESET_CONFIG
name = "$name"
base_url = "$address"
END
if [ -n "$BELLPULL_MCP_SERVERS" ]; then cat "${BELLPULL_MCP_CONFIG%/*}/codex.toml" >> "$CODEX_HOME/config.toml"; fi
# No setting keeps Codex from a skill that the prompt names as `$name`, so each is turned off by its real path.
# Links can lead it anywhere in the checkout. Ours stand for the paths, which could break out of the TOML.
if [ -e .agents ] || [ -L .agents ] || [ -e .codex ] || [ -L .codex ]; then
  find "$PWD" -iname SKILL.md -exec sh -ec 'for skill; do
    link="$CODEX_HOME/off-$$-$#"; ln -s "$skill" "$link"; shift
    printf "[[skills.config]]\npath = \"%s\"\nenabled = false\n" "$link"
  done' sh {} + >> "$CODEX_HOME/config.toml"
fi
if [ -n "$BELLPULL_PROTOCOL" ]; then set -- app-server; else set -- exec --json --ephemeral -; fi
exec codex "$@"
