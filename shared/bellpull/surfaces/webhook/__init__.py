"""The signed webhook as a surface, for scripts, alerts and other chat systems. Private."""
