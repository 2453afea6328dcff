# Installs the maker's build of an agent, unless that version is on the PATH. Off Linux, npm installs it.
[ "$("$PRESET_PROGRAM" --version 2>/dev/null)" = "$PRESET_VERSION_LINE" ] && exit
if command -v "$PRESET_PROGRAM" >/dev/null; then echo "$PRESET_OTHER_VERSION" >&2; fi
[ "$(uname -s 2>/dev/null)" = Darwin ] && exec npm install --global --prefix "$BELLPULL_AGENT_DIR" \
  --cache "$BELLPULL_AGENT_DIR/npm-cache" --no-audit --no-fund --no-update-notifier "$PRESET_PACKAGE"
exec "${BELLPULL_PYTHON:-python3}" -I -c "$PRESET_INSTALLER" "$PRESET_PROGRAM" "$PRESET_BUILDS"
