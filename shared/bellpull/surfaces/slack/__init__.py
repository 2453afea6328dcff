"""Slack: mentions, direct messages, buttons and account linking."""
