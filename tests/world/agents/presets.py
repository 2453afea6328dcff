"""The model that each real agent is tested with, and the answer that it leaves on an issue."""

MODELS = {"mini-swe-agent": "openai/gpt-4.1", "claude-code": "claude-sonnet-4-5", "codex": "gpt-5"}


def answer_on(issue):
    bodies = (note.body for note in issue.notes.list(get_all=True))
    return "\n".join(body for body in bodies if "bellpull:answer:" in body)
