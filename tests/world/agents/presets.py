from pathlib import Path

ROOT = Path(__file__).parents[3]


def answer_on(issue):
    bodies = (note.body for note in issue.notes.list(get_all=True))
    return "\n".join(body for body in bodies if "bellpull:answer:" in body)
