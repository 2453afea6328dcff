"""What is on its way to one person, in a chat that tells only later what became of a send."""

from typing import Any, Literal, Self

from bellpull.domain import Record


class _Changing(Record):
    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


class LetterBody(Record):
    message: dict[str, Any]


class Letter(_Changing):
    id: str
    is_ending: bool
    state: Literal["waiting", "unsure", "accepted", "kept", "done"] = "waiting"
    """`unsure` from just before a send until an answer or a status. `kept` until the person writes."""
    at: float
    """When it was last sent, or else added."""
    due: float = 0
    """Until then it is not sent, and holds up the letters behind it."""
    sends: int = 0
    message_id: str = ""


class Letters(_Changing):
    line: tuple[Letter, ...] = ()
    wrote_at: float = 0
    paid_until: float = 0
    """When the sends so far will have been made up for, at the allowed rate."""

    def find(self, letter_id: str) -> Letter | None:
        return next((letter for letter in self.line if letter.id == letter_id), None)

    def sent_as(self, message_id: str) -> Letter | None:
        return next((letter for letter in self.line if message_id and letter.message_id == message_id), None)

    def with_letter(self, new: Letter) -> "Letters":
        return self.changed(line=tuple(new if letter.id == new.id else letter for letter in self.line))

    def next_to_send(self, now: float) -> Letter | None:
        """A kept letter holds up only the rest of its own run."""
        held = set()
        for letter in self.line:
            run_id = letter.id.partition("#")[0]
            if letter.state == "kept":
                held.add(run_id)
            elif letter.state != "done" and run_id not in held:
                if now < letter.due:
                    return None
                if letter.state != "accepted":
                    return letter
        return None
