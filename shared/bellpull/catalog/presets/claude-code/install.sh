# On Alpine, Claude Code lacks two libraries, a shell that it accepts, and a ripgrep that runs.
if command -v apk >/dev/null && [ "$BELLPULL_INSTALL_PACKAGES" != false ]; then
  apk info -e bash libgcc libstdc++ ripgrep >/dev/null || apk add --no-cache bash libgcc libstdc++ ripgrep
fi
