"""Talking with an agent in JSON lines while it works."""
