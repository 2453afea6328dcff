"""Bellpull: run an AI agent as a CI job when someone asks for it in a thread.

The public Python interface is what docs/adapters.md lists. Every other name is private.
"""
