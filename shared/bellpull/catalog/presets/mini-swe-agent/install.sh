set -e
version='import importlib.metadata as m; print(m.version("mini-swe-agent"))'
mini="$(command -v mini)" && mini="$(readlink -f "$mini")"
if [ "$({ [ -n "$mini" ] && "${mini%/*}/python" -I -c "$version"; } 2>/dev/null)" != "$PRESET_VERSION" ]; then
  [ -z "$mini" ] || echo "$PRESET_OTHER_VERSION" >&2
  fits='import sys, ensurepip, venv; sys.exit(not (3, 10) <= sys.version_info < (3, 16))'
  for python in python3 python3.13 python3.12 python3.11 python3.10 python3.14 ""; do
    if [ -z "$python" ]; then
      echo "Cannot install mini-swe-agent: it needs Python 3.10 to 3.15 with venv and pip, which this" \
        "image lacks. Add one in the environment's install (Debian's package is python3-venv)." >&2
      exit 1
    fi
    if "$python" -I -c "$fits" 2>/dev/null; then break; fi
  done
  "$python" -m venv "$BELLPULL_AGENT_DIR/mini"
  # A job compiles only what it imports, but cannot keep that in an image's folder.
  if [ "$BELLPULL_BUILDS_IMAGE" = true ]; then compile=--compile; else compile=--no-compile; fi
  "$BELLPULL_AGENT_DIR/mini/bin/python" -m pip install --quiet --no-cache-dir "$compile" \
    --disable-pip-version-check "mini-swe-agent==$PRESET_VERSION"
  mini="$BELLPULL_AGENT_DIR/mini/bin/mini"
fi
# This folder stays first on the PATH, whatever set-up exports.
mkdir -p "$BELLPULL_AGENT_DIR/bin"
[ "$mini" -ef "$BELLPULL_AGENT_DIR/bin/mini" ] || ln -sf "$mini" "$BELLPULL_AGENT_DIR/bin/mini"
