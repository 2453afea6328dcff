"""The Microsoft Teams surface."""

STOP_ACTION = "bellpull_stop"
