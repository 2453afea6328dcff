"""A command named `glab`, which points an agent that tries GitLab's CLI to what works here."""

from __future__ import annotations

# A team may have given a real glab its own token, in any of several ways. So a real one always runs first.
_GLAB_STUB = """\
#!/bin/sh
status=1 why="glab does not work here." real= others= tried=$BELLPULL_GLAB_TRIED
set -f
IFS=:
for folder in $PATH; do
  [ "$folder/glab" -ef "$0" ] && continue
  others="$others:$folder"
  # What looks like a real one can be a wrapper that leads back here.
  case "$tried:" in *":$folder/glab:"*) continue ;; esac
  if [ -z "$real" ] && [ -f "$folder/glab" ] && [ -x "$folder/glab" ]; then real="$folder/glab"; fi
done
has_token() {
  [ -n "$GITLAB_TOKEN$GITLAB_ACCESS_TOKEN$OAUTH_TOKEN" ] || PATH="$PATH:/usr/bin:/bin" grep -qs \\
    '^ *token:.*[[:alnum:]]' "${GLAB_CONFIG_DIR:-${XDG_CONFIG_HOME:-$HOME/.config}/glab-cli}/config.yml"
}
if [ -n "$real" ]; then
  # This folder goes last, so that an alias finds the real one, and a wrapper still finds TOOL.
  BELLPULL_GLAB_TRIED="$tried:$real" PATH="${others#:}:${0%/*}" "$real" "$@" && exit
  status=$? why="Bellpull gives glab no token."
  has_token && exit "$status"
fi
[ -n "$tried" ] && exit "$status"
case "$1 $2" in
  "mr view") how="Use: TOOL merge-request N, and TOOL threads --merge-request N" ;;
  "mr diff") how="Use: TOOL diff N" ;;
  "mr list" | "mr ls") how="Use: TOOL merge-requests WORDS" ;;
  "mr issues") how="Use: TOOL links --merge-request N" ;;
  "mr checkout") how="Use git switch with the branch that this names: TOOL merge-request N" ;;
  "issue view") how="Use: TOOL issue N, and TOOL threads --issue N" ;;
  "issue list" | "issue ls") how="Use: TOOL issues WORDS" ;;
  "label list" | "label ls") how="Use: TOOL labels" ;;
  "ci trace") how="Use: TOOL job-log JOB_ID" ;;
  "ci list" | "ci status") how="Use: TOOL pipelines --ref BRANCH" ;;
  "ci view" | "ci get") how="Use: TOOL jobs PIPELINE_ID" ;;
  "mr create" | "mr new")
    how="If you may change files, leave them in the working tree, and write"
    how="$how $BELLPULL_OUTPUT_DIR/merge_request.md." ;;
  "mr note" | "mr comment" | "issue note" | "issue comment")
    how="Your final message is posted for you. If your instructions allow replies in threads, write"
    how="$how $BELLPULL_OUTPUT_DIR/replies.json." ;;
  "mr update" | "issue update" | "issue create" | "issue new" | "issue close")
    how="If your instructions list such an action, write it to $BELLPULL_OUTPUT_DIR/actions.json." ;;
  "mr merge" | "mr approve" | "mr rebase" | "mr close" | "ci run" | "ci retry" | "ci cancel")
    how="Bellpull cannot do that for you. Say so in your final message." ;;
  *) how="To read GitLab, see: TOOL --help" ;;
esac
printf '%s %s\\n' "$why" "$how" >&2
exit "$status"
"""


def glab_stub(tool_name: str) -> str:
    return _GLAB_STUB.replace("TOOL", tool_name)
