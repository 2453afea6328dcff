MODELS = {"mini-swe-agent": "openai/gpt-4.1", "claude-code": "claude-sonnet-4-5", "codex": "gpt-5"}
