"""The replies of `replies.json`."""

from typing import Any

from bellpull.reviews.parse.finding_parts import EntryReading
from bellpull.reviews.parse.json_files import Complaints, Unreadable, Written, counted, one_line, quoted
from bellpull.store.findings import ThreadReply

MAX_REPLIES = 100
_FIELDS = frozenset({"thread", "text", "resolved"})


class _WrittenReply(Written):
    thread: str
    text: str = ""
    resolved: bool = False


def read_replies(values: list[Any], complaints: Complaints) -> list[ThreadReply]:
    """Return one reply for each thread.

    Several entries for a thread are joined, and the last decides whether the thread is resolved.
    """
    entries = [entry for value in values for entry in _listed(value)]
    if over := len(entries[MAX_REPLIES:]):
        complaints.about_file(
            f"may have {MAX_REPLIES} entries, and has {counted(over, 'further one')}, unread"
        )
    replies: dict[str, ThreadReply] = {}
    for number, entry in enumerate(entries[:MAX_REPLIES], 1):
        reading = EntryReading(f"reply {number}", complaints, ())
        with complaints.skipping(reading.name):
            reply = _checked(entry)
            thread = one_line(reply.thread, 80).lower()
            earlier = replies[thread].text if thread in replies else ""
            text = reading.text(f"{earlier}\n\n{reply.text}")
            replies[thread] = ThreadReply(thread=thread, text=text, resolved=reply.resolved)
    return list(replies.values())


def _listed(value: Any) -> list[Any]:
    if isinstance(value, dict):
        value = value.get("replies", value)
    return value if isinstance(value, list) else [value]


def _checked(entry: Any) -> _WrittenReply:
    reply = _WrittenReply.model_validate(entry)
    if not reply.thread.strip():
        raise Unreadable("its `thread` is empty")
    # Words under another key would be lost, and the thread resolved without them.
    others = sorted(entry.keys() - _FIELDS)
    if not reply.text.strip() and (others or not reply.resolved):
        raise Unreadable("it has no `text`" + (f", but {quoted(others[0])}" if others else ""))
    return reply
