"""Turns GitLab's events into requests and commands. The edge may load this, so it imports nothing."""
