# Installs the maker's build of an agent, unless that version is on the PATH. Off Linux, npm installs it.
is_pinned() { [ "$("$1" --version 2>/dev/null)" = "$PRESET_VERSION_LINE" ]; }
if found="$(command -v "$PRESET_PROGRAM")"; then
  # This folder stays first on the PATH, whatever set-up exports.
  link="$BELLPULL_AGENT_DIR/bin/$PRESET_PROGRAM"
  if { mkdir -p "${link%/*}" && ln -s "$found" "$link"; } 2>/dev/null; then
    is_pinned "$link" && exit
    rm "$link"
  fi
  is_pinned "$found" && exit # Some launchers do not work through a link.
  echo "$PRESET_OTHER_VERSION" >&2
fi
[ "$(uname -s 2>/dev/null)" = Darwin ] && exec npm install --global --prefix "$BELLPULL_AGENT_DIR" \
  --cache "$BELLPULL_AGENT_DIR/npm-cache" --no-audit --no-fund --no-update-notifier "$PRESET_PACKAGE"
exec "${BELLPULL_PYTHON:-python3}" -I -c "$PRESET_INSTALLER" "$PRESET_PROGRAM" "$PRESET_BUILDS"
