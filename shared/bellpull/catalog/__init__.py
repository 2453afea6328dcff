"""Flows, their versions, and where they are enabled. Private."""
