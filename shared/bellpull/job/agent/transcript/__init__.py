"""What the agent was given and what it did, for `bellpull runs show --prompt` and `--transcript`."""
