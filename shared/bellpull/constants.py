"""Values that the edge shares with the rest. This module imports nothing, so it costs no cold start."""

FORMAT = 1
"""The version of every stored row, queued message and event."""
MAX_REQUEST_CHARACTERS = 16_384
WORKSPACE_NAME = "bellpull-workspace"
AGENT_TOOL = "bellpull-tool"
PROGRESS_MARKER = "<!-- bellpull:progress:"
