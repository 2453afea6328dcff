"""The real handlers in this process, on a controlled clock, against the stand-ins."""
