"""The network limit: the agent's own network, and the ways out of it that the job holds."""
