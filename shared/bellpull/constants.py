"""Values that the edge shares with the rest. This module imports nothing, so it costs no cold start."""

FORMAT = 1
"""The version of every stored row, queued message and event."""
MAX_REQUEST_CHARACTERS = 16_384
WORKSPACE_NAME = "bellpull-workspace"
AGENT_TOOL = "bellpull-tool"
PROGRESS_MARKER = "<!-- bellpull:progress:"
STANDING_ISSUE_MARKER = "<!-- bellpull:schedule:"
AT_SIGN = r"@|&commat;|&#0*64;|&#[xX]0*40;"
"""A pattern for each way in which Markdown can spell the start of a mention."""
NOTHING_NEW = "NOTHING NEW"
"""The answer with which an agent keeps a run that nobody asked for silent."""
SECRET_PAUSE_SECONDS = 5
"""A function that misses something in a secret reads it again, in case it is new. Anyone can cause a miss,
and each read costs money, so there is this pause between reads. `setup` waits it out.
"""
