export MSWEA_GLOBAL_CONFIG_DIR="$BELLPULL_AGENT_DIR/mini-config"
# With -I, no file of the checkout can stand in for a module.
exec "$(dirname "$(readlink -f "$(command -v mini)")")/python" -I -c "$PRESET_PROGRAM" "$PRESET_SYSTEM"
