"""The commands that an agent ran. The job sends them, so whatever is too much is cut here again."""

from collections.abc import Callable

from bellpull.domain import Record
from bellpull.job_limits import FIRST_COMMANDS, LAST_COMMANDS, MAX_COMMAND_CHARACTERS


class RanCommand(Record):
    command: str
    exit_status: int | None = None
    """`None` if it did not end, went into the background, or was not reported."""

    def __str__(self) -> str:
        return f"exit {'?' if self.exit_status is None else self.exit_status:<3} {self.command}"


class CommandRecord(Record):
    first: list[RanCommand]
    left_out: int = 0
    """How many came between the first and the last."""
    last: list[RanCommand]

    @property
    def total(self) -> int:
        return len(self.first) + self.left_out + len(self.last)

    def __str__(self) -> str:
        gap = [f"… {self.left_out:,} more are left out"] if self.left_out else []
        return "\n".join(map(str, [*self.first, *gap, *self.last]))

    def cleaned(self, clean: Callable[[str], str]) -> "CommandRecord":
        def one(ran: RanCommand) -> RanCommand:
            line = " ".join(clean(ran.command).split())[:MAX_COMMAND_CHARACTERS]
            # A control character could hide a part of the command, or reverse it.
            line = "".join(each if each.isprintable() else "\ufffd" for each in line)
            is_status = ran.exit_status is not None and abs(ran.exit_status) < 1000
            return RanCommand(command=line, exit_status=ran.exit_status if is_status else None)

        every = [*self.first, *self.last]
        first, last = every[:FIRST_COMMANDS], every[FIRST_COMMANDS:][-LAST_COMMANDS:]
        left_out = min(max(self.left_out, 0), 10**9) + len(every) - len(first) - len(last)
        return CommandRecord(first=list(map(one, first)), left_out=left_out, last=list(map(one, last)))
