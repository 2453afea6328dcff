# On Alpine, OpenCode lacks two libraries.
if command -v apk >/dev/null && [ "$BELLPULL_INSTALL_PACKAGES" != false ]; then
  apk info -e libgcc libstdc++ >/dev/null || apk add --no-cache libgcc libstdc++
fi
