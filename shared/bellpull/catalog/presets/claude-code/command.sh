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
# Tools are allowed by name, because Claude Code does not let root skip its permission checks.
# The checkout's own settings are not loaded: they could run hooks, or send the key to another address.
exec claude --print --output-format stream-json --verbose --no-session-persistence \
  --setting-sources user --strict-mcp-config ${BELLPULL_MODEL:+"--model=$BELLPULL_MODEL"} \
  ${BELLPULL_EFFORT:+"--effort=$BELLPULL_EFFORT"} \
  ${BELLPULL_PROTOCOL:+--input-format=stream-json} ${BELLPULL_PROTOCOL:+--replay-user-messages} \
  --permission-mode dontAsk --tools "$tools" --allowedTools "$tools"
