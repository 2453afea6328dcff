"""An agent's transcript: its steps and what else it printed, redacted, and in bounded memory."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from bellpull.job.agent.transcript.acp_steps import AcpSteps
from bellpull.job.agent.transcript.agent_steps import AgentStep, agent_steps
from bellpull.job.redaction import Secrets
from bellpull.job.text import parse_object, plain_text
from bellpull.text_ends import joined_ends, keep_ends

STEP_BYTES = 8_000  # So that one long file does not crowd out the other steps.
STEP_HEADING_CHARACTERS = 200


class StreamEnds:
    """The first and the last bytes of a stream."""

    def __init__(self, kept: int) -> None:
        self._kept, self._start, self._end = kept, bytearray(), bytearray()
        self.size = 0

    def add(self, chunk: bytes) -> None:
        room = self._kept - len(self._start)
        self._start += chunk[:room]
        self._end += chunk[room:]
        del self._end[: -self._kept]
        self.size += len(chunk)

    def text(self, max_bytes: int, clean: Callable[[bytes], str], margin: int, more: bytes) -> str:
        """Clean it, then cut it. `margin` goes on each side of a gap, which may have split a secret."""
        start, end = bytes(self._start), bytes(self._end) + more
        between = self.size - len(self._start) - len(self._end)
        if not between:
            return keep_ends(clean(start + end), max_bytes)
        start, end = clean(start).encode(), clean(end).encode()
        kept_start, kept_end = start[: -margin or None], end[margin:]
        between += len(start + end) - len(kept_start + kept_end)
        return joined_ends(kept_start, kept_end, between, max_bytes)


class Transcript:
    """One thread adds what the agent prints, and any thread may ask for the text.

    The two streams are kept apart, or a line of one could fall into the middle of a secret in the other.
    """

    def __init__(self, secrets: Secrets, max_bytes: int, *, is_acp: bool = False) -> None:
        self._secrets, self._max_bytes = secrets, max_bytes
        self._acp = AcpSteps() if is_acp else None
        self._steps, self._output, self._errors = (StreamEnds(max_bytes + secrets.longest) for _ in range(3))
        self._began, self._lock = time.monotonic(), threading.Lock()

    def add_output(self, chunk: bytes) -> None:
        with self._lock:
            self._output.add(chunk)

    def add_error(self, chunk: bytes) -> None:
        with self._lock:
            self._errors.add(chunk)

    def add_line(self, line: bytes) -> None:
        """Take a line of an agent that prints JSON."""
        if not line.lstrip().startswith(b"{"):
            if line or self._output.size:
                self.add_output(line + b"\n")
            return
        with self._lock:
            for step in self._steps_in(line):
                self._steps.add(self._written(step, time.monotonic() - self._began))

    def text(self) -> str:
        with self._lock:
            unfinished = b"".join(map(self._written, self._acp.unfinished() if self._acp else ()))
            sections = {
                "Steps": (self._steps, unfinished),
                "Standard output": (self._output, b""),
                "Standard error": (self._errors, b""),
            }
            sizes = {name: stream.size + len(more) for name, (stream, more) in sections.items()}
            # The shortest goes first, and leaves the room that it does not need to the others.
            names = sorted(filter(sizes.get, sizes), key=sizes.__getitem__)
            texts, room = {}, self._max_bytes
            for done, name in enumerate(names):
                (stream, more), frame = sections[name], f"=== {name} ===\n{{}}\n\n"
                share = room // (len(names) - done) - len(frame)
                body = stream.text(share, self._clean, self._secrets.longest, more)
                texts[name] = frame.format(body.rstrip())
                room -= len(texts[name].encode())
        return "".join(texts.get(name, "") for name in sections).rstrip()

    def _steps_in(self, line: bytes) -> list[AgentStep]:
        try:
            if document := parse_object(line.decode(errors="replace").encode()):
                return list(self._acp.read(document) if self._acp else agent_steps(document))
        except (AttributeError, LookupError, TypeError, RecursionError):
            pass  # A line can have any shape.
        return [AgentStep("Not understood", f"A line of {len(line):,} bytes.")]

    def _written(self, step: AgentStep, seconds: float | None = None) -> bytes:
        at = "…" if seconds is None else "{}:{:02}".format(*divmod(int(seconds), 60))
        heading, text = (self._clean(part.encode(errors="replace")) for part in step)
        lines = keep_ends(text.strip("\n"), STEP_BYTES).splitlines()
        first = f"[{at}] {keep_ends(' '.join(heading.split()), STEP_HEADING_CHARACTERS)}"
        return "\n    ".join([first, *lines]).encode() + b"\n"

    def _clean(self, data: bytes) -> str:
        return self._secrets.redact_unfinished(plain_text(data))
