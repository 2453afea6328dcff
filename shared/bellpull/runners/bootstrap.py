"""How a job finds git and Python before its script can run, and how the gateway learns that it did not."""

import json

from bellpull.errors import NOT_STARTED, Wording
from bellpull.runners.image_pull import failed_pull
from bellpull.store.records import Outcome

BOOTSTRAP_NAME = "bellpull_start.sh"
SCRIPT_NAME = "bellpull_job.py"
# With no Python the job cannot call the gateway. Its exit status and the last line of its log say why.
MISSING = {81: "git", 82: "Python 3.9 or later", 83: "git and Python 3.9 or later"}
_LACK = "bellpull: The image lacks {}."
_ENDINGS = "\n".join(
    f'  {status}) echo "{_LACK.format(what)}"; exit {status} ;;' for status, what in MISSING.items()
)
# Debian's `python3-minimal` and its like have only a part of the standard library.
_MODULES = "ssl, gzip, http.server, tarfile"

_FIND_TOOLS = f"""\
# Bellpull writes this file and overwrites any change. It needs only a POSIX shell.
has() {{ command -v "$1" >/dev/null 2>&1; }}

find_python() {{
  for python in python3 python3.14 python3.13 python3.12 python3.11 python3.10 python3.9; do
    "$python" -I -S -c 'import sys, {_MODULES}; sys.exit(sys.version_info < (3, 9))' 2>/dev/null && return
  done
  return 1
}}

has_certificates() {{
  for file in ssl/certs/ca-certificates.crt pki/tls/certs/ca-bundle.crt ssl/ca-bundle.pem ssl/cert.pem; do
    [ -s "/etc/$file" ] && return
  done
  return 1
}}

add() {{
  if [ "${{BELLPULL_INSTALL_PACKAGES:-}}" = false ]; then return 1; fi
  echo "bellpull: Installing $1"
  [ "$1" = ca-certificates ] || set -- "$1" ca-certificates
  if has apt-get; then
    [ -n "$updated" ] || apt-get update -qq
    updated=yes
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@"
  elif has apk; then apk add --no-cache "$@"
  elif has dnf; then dnf install -y "$@"
  elif has microdnf; then microdnf install -y "$@"
  elif has yum; then yum install -y "$@"
  elif has zypper; then zypper --non-interactive install "$@"
  else return 1
  fi </dev/null
}}

add_python() {{
  # Where `python3` is too old, a newer one has a package of its own, whose name differs by distribution.
  for package in python3 python3.11 python311 python3.9 python39; do
    add "$package" && find_python && return
  done
  return 1
}}

updated= status=80
has git || add git
has git || status=81
find_python || add_python || status=$((status + 2))
case $status in
{_ENDINGS}
esac
# Neither git's package nor Python's depends on them.
has_certificates || add ca-certificates
"""

# An image may have no curl. The tries outlast ten minutes of an outage.
_DOWNLOAD = f"""\
for pause in 1 2 4 8 15 {"30 " * 20}0; do
  "$python" -I -c '
import pathlib, sys, urllib.request
pathlib.Path("{SCRIPT_NAME}").write_bytes(urllib.request.urlopen(sys.argv[1], timeout=35).read())
' "$BELLPULL_URL/runs/$BELLPULL_RUN_ID/job.py" && break
  sleep "$pause"
done
"""
_RUN = f'exec "$python" -I {SCRIPT_NAME}\n'

BOOTSTRAP = _FIND_TOOLS + _RUN
# CodeBuild quotes the command that failed before its status, so that command is a short one.
_BUILD_COMMANDS = [
    f"cat >{BOOTSTRAP_NAME} <<'END'\n{_FIND_TOOLS}{_DOWNLOAD}{_RUN}END",
    f"sh {BOOTSTRAP_NAME}",
]
BUILDSPEC = json.dumps({"version": 0.2, "phases": {"build": {"commands": _BUILD_COMMANDS}}})


def unfit_image(report: str) -> Outcome | None:
    """From what the runner says of a job that never claimed its run. None of that text is repeated."""
    for status, what in MISSING.items():
        if _LACK.format(what) in report or report.endswith(f"exit status {status}"):
            detail = f"The job's image lacks {what}, and no package manager in it could make up for that."
            advice = f"Add {what} to the image, or ask whoever runs Bellpull for another image."
            return Outcome.of_failed_job(detail, Wording(NOT_STARTED, advice))
    return failed_pull(report)
