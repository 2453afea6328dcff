"""Passes the agent's calls on to the model, and counts their tokens."""
