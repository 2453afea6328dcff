"""Collects the agent's changes and files, and sends them to the gateway."""
