export CLAUDE_CONFIG_DIR="$BELLPULL_AGENT_DIR/claude"
# The job puts the default branch's rules and subagents beside its skills.
for kind in rules agents; do
  if [ -n "$BELLPULL_SKILLS_DIR" ] && [ -d "$BELLPULL_SKILLS_DIR/../$kind" ]; then
    mkdir -p "$CLAUDE_CONFIG_DIR" && cp -R "$BELLPULL_SKILLS_DIR/../$kind" "$CLAUDE_CONFIG_DIR"
  fi
done
if [ -e /etc/alpine-release ] && command -v rg >/dev/null; then export USE_BUILTIN_RIPGREP=0; fi
# Its other tools need a person, or a session that outlasts the job.
tools=Agent,Bash,Edit,Glob,Grep,NotebookEdit,Read,Skill,TaskStop,Write
if [ "$BELLPULL_ALLOW_WEB" = true ]; then tools="$tools,WebFetch,WebSearch"; fi
allowed="$tools"
for server in $BELLPULL_MCP_SERVERS; do allowed="$allowed,mcp__$server"; done
if [ -n "$BELLPULL_MCP_SERVERS" ]; then
  # It would hide their tools behind a search tool, and wait for hours for a call.
  export ENABLE_TOOL_SEARCH=false MCP_TIMEOUT="${MCP_TIMEOUT:-60000}" MCP_TOOL_TIMEOUT="${MCP_TOOL_TIMEOUT:-190000}"
fi
# Tools are allowed by name, because Claude Code does not let root skip its permission checks.
# The checkout's own settings are not loaded: they could run hooks, or send the key to another address.
exec claude --print --output-format stream-json --verbose --no-session-persistence \
  --setting-sources user --strict-mcp-config ${BELLPULL_MODEL:+"--model=$BELLPULL_MODEL"} \
  ${BELLPULL_EFFORT:+"--effort=$BELLPULL_EFFORT"} \
  ${BELLPULL_PROTOCOL:+--input-format=stream-json} ${BELLPULL_PROTOCOL:+--replay-user-messages} \
  ${BELLPULL_MCP_SERVERS:+"--mcp-config=$BELLPULL_MCP_CONFIG"} \
  --permission-mode dontAsk --tools "$tools" --allowedTools "$allowed"
