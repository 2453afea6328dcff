"""A question in a GitLab thread, which waits for the reply of the person who was asked."""

from bellpull.domain import Record

QUESTION_SECONDS = 7 * 86_400


class OpenQuestion(Record):
    """The newest question to one person in one thread."""

    run_id: str
    account: str
    asked_at: float
    reply_id: int | None = None
    """The note that has used the question up."""


def question_key(name: str) -> tuple[str, str]:
    """Return the key for a thread's key and a user's id, joined by `#`."""
    parts = name.split("#")
    return f"THREAD#{parts[0]}", f"question#{parts[-1]}"
