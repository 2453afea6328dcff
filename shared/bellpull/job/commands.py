"""The record of the commands that the agent ran, as its own program reports them."""

from __future__ import annotations

import contextlib
import re
import shlex
import threading
from collections.abc import Callable

from bellpull.job_limits import FIRST_COMMANDS, LAST_COMMANDS, MAX_COMMAND_CHARACTERS
from bellpull.job_protocol import CommandBody, CommandsBody

SHELL_CALL = re.compile(r"(?:\S*/)?(?:ba|da|z)?sh -l?c ['\"\w]")
MAX_UNWRAPPED_CHARACTERS = 20_000  # shlex is slow on a long word.


def as_exit_status(value: object) -> int | None:
    return int(str(value)) if re.fullmatch(r"-?[0-9]{1,3}", str(value)) else None


def without_shell(command: str) -> str:
    """Remove a shell's wrapping from a command: `/bin/bash -lc 'pytest -q'` gives `pytest -q`."""
    if SHELL_CALL.match(command) and len(command) <= MAX_UNWRAPPED_CHARACTERS:
        with contextlib.suppress(ValueError):
            _, _, script = shlex.split(command)
            return script
    return command


def short_line(text: str, characters: int) -> str:
    """Return the text on one line, with its middle cut out if it is too long."""
    line = " ⏎ ".join(" ".join(part.split()) for part in text.splitlines() if part.strip())
    half = (characters - 3) // 2
    return line if len(line) <= characters else f"{line[:half]} … {line[-half:]}"


class CommandLog:
    """The first and the last commands, in bounded memory. The heartbeat reads it from another thread."""

    def __init__(self, clean: Callable[[str], str]) -> None:
        self._clean = clean
        self._entries: list[tuple[object, CommandBody]] = []
        self._left_out = 0
        self._lock = threading.Lock()

    def begin(self, key: object, command: str, status: int | None = None) -> None:
        # Quoting can split a secret, or be a part of one, so it is looked for both before and after.
        shown = short_line(self._clean(without_shell(self._clean(command))), MAX_COMMAND_CHARACTERS)
        with self._lock:
            if key is not None and any(known == key for known, _ in self._entries):
                return
            self._entries.append((key, {"command": shown, "exit_status": status}))
            if len(self._entries) > FIRST_COMMANDS + LAST_COMMANDS:
                del self._entries[FIRST_COMMANDS]
                self._left_out += 1

    def end(self, key: object, status: int | None) -> None:
        with self._lock:
            for known, entry in self._entries:
                if key is not None and known == key:
                    entry["exit_status"] = status

    def record(self) -> CommandsBody | None:
        with self._lock:
            entries = [entry.copy() for _, entry in self._entries]
            first, last = entries[:FIRST_COMMANDS], entries[FIRST_COMMANDS:]
            return {"first": first, "left_out": self._left_out, "last": last} if entries else None
