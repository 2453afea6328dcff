"""The MCP servers that an admin gives the agent."""
