set -e
[ "$BELLPULL_PROTOCOL" = acp ] || { echo "Error: this job is of an earlier release, which cannot talk with Gemini CLI." >&2; exit 1; }
export GEMINI_CLI_HOME="$BELLPULL_AGENT_DIR/gemini"
own="$GEMINI_CLI_HOME/.gemini"
mkdir -p "$own"
# Nobody can answer a question, a subagent's commands would not be reported, and the prompt lists the skills.
off='"ask_user", "invoke_agent", "activate_skill"'
[ "$BELLPULL_ALLOW_WEB" = true ] || off="$off"', "google_web_search", "web_fetch"'
thinking() {
  printf '{"match": {"model": "%s"}, "modelConfig": {"generateContentConfig": {"thinkingConfig": {%s}}}}' "$@"
}
# Gemini 2.5 takes a number of tokens, and Gemini 3 a level.
case "$BELLPULL_EFFORT" in
  low) effort="$(thinking chat-base-2.5 '"thinkingBudget": 1024'), $(thinking chat-base-3 '"thinkingLevel": "LOW"')" ;;
  high) effort="$(thinking chat-base-2.5 '"thinkingBudget": 24576'), $(thinking chat-base-3 '"thinkingLevel": "HIGH"')" ;;
  *) effort= ;;
esac
# Its file tools reach only the checkout and the folders that are listed.
folders=
for folder in "$BELLPULL_OUTPUT_DIR" "$BELLPULL_ATTACHMENTS_DIR" "$BELLPULL_SKILLS_DIR"; do
  [ ! -d "$folder" ] || folders="${folders:+$folders, }\"$folder\""
done
# An edit is allowed beforehand, because a question about it holds the whole file twice.
cat > "$own/settings.json" <<END
{
  "advanced": {"ignoreLocalEnv": true},
  "context": {"includeDirectories": [$folders]},
  "experimental": {"enableAgents": false},
  "general": {
    "enableAutoUpdate": false, "enableAutoUpdateNotification": false,
    "plan": {"enabled": false}, "topicUpdateNarration": false
  },
  "modelConfigs": {"customOverrides": [$effort]},
  "privacy": {"usageStatisticsEnabled": false},
  "security": {"auth": {"selectedType": "gemini-api-key"}},
  "skills": {"enabled": false},
  "tools": {
    "allowed": ["replace", "write_file"], "exclude": [$off],
    "shell": {"enableInteractiveShell": false}
  }
}
END
# With no model named, it would make a further call for each prompt to choose one.
set -- --acp "--model=${BELLPULL_MODEL:-gemini-2.5-pro}"
if [ -n "$BELLPULL_MCP_SERVERS" ]; then
  printf %s "$PRESET_MCP_HOOK" > "$own/mcp-hook.mjs"
  exec node --import "$own/mcp-hook.mjs" "$(command -v gemini)" "$@"
fi
exec gemini "$@"
