"""Makes the agent's checkout, and reads what the default branch tells agents."""
