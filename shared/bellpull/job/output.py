"""What a process printed, and what the agent's rules read from it."""

from __future__ import annotations

import codecs
import contextlib
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Protocol

from bellpull.job.commands import CommandLog, as_exit_status, short_line
from bellpull.job.error_line import error_line
from bellpull.job.redaction import Secrets
from bellpull.job.text import fit, parse_object, plain_text
from bellpull.job_limits import CUT_NOTE, MAX_LOG_TAIL_CHARACTERS
from bellpull.job_protocol import OutputRule, OutputRules
from bellpull.reasoning import without_reasoning

PROGRESS_CHARACTERS = 200
CAUSE_CHARACTERS = 300
KEPT_OUTPUT_BYTES = 4 * 1024 * 1024  # Far above any answer, because colour codes are removed afterwards.
KEPT_ERROR_BYTES = 64 * 1024
REPORT_FILE_BYTES = 64 * 1024 * 1024
TEXT_KINDS: tuple[Literal["answer", "progress", "error"], ...] = ("answer", "progress", "error")


def value_at(document: Any, path: str) -> Any:
    for step in path.split("."):
        try:
            document = document[int(step)] if isinstance(document, list) else document[step]
        except (LookupError, TypeError, ValueError):
            return None
    return document


def taken_by(rule: OutputRule, document: object) -> Any:
    """The rule's value, or None if its conditions do not hold or there is nothing to take."""
    if any(value_at(document, path) != value for path, value in rule.get("when", {}).items()):
        return None
    value = value_at(document, rule["take"])
    return None if isinstance(value, str) and not value.strip() else value


def exit_status_by(rule: OutputRule, value: object) -> int | None:
    """The rule's own `status`, else the value, or the part of it that the rule's `pattern` picks."""
    if "pattern" in rule:
        found = re.match(rule["pattern"], str(value))
        value = found and found[1]
    return as_exit_status(rule.get("status", value))


def as_cost(value: Any) -> float | None:
    try:
        cost = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return cost if math.isfinite(cost) and cost >= 0 and not isinstance(value, bool) else None


def read_report(path: Path) -> bytes:
    # Opening a named pipe would block.
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(REPORT_FILE_BYTES)
    return b""


class Overhearing(Protocol):
    """Takes all that a process prints: whole lines if the output is JSON, and otherwise pieces."""

    def add_line(self, line: bytes) -> None: ...
    def add_output(self, chunk: bytes) -> None: ...
    def add_error(self, chunk: bytes) -> None: ...


class Findings:
    """The last match of each kind of rule, over a stream of JSON lines and then a file."""

    def __init__(self, rules: OutputRules, clean: Callable[[str], str] = str) -> None:
        self.rules = rules
        self.commands = CommandLog(clean)
        self.texts: dict[str, str] = {}
        self.cost: float | None = None
        self.listener: Callable[[dict[str, Any]], None] | None = None
        """A dialogue, which is given each line after the rules."""
        self.transcript: Overhearing | None = None
        self._line = bytearray()

    @property
    def reads_json(self) -> bool:
        return bool(self.rules or self.listener)

    def feed(self, chunk: bytes) -> None:
        for index, piece in enumerate(chunk.split(b"\n")):
            if index:
                self._end_line()
            # A line beyond the limit loses its end, and so is not JSON.
            self._line += piece[: KEPT_OUTPUT_BYTES - len(self._line)]

    def close(self, agent_folder: Path) -> None:
        self._end_line()
        if name := self.rules.get("file"):
            with contextlib.suppress(ValueError, RecursionError):
                self._apply(json.loads(read_report(agent_folder / name)))
        if self.cost is None:
            self.cost = as_cost(read_report(agent_folder / "cost_usd"))
        if not self.rules.get("command"):
            for line in read_report(agent_folder / "commands.jsonl")[-KEPT_OUTPUT_BYTES:].splitlines():
                ran = parse_object(line)
                if isinstance(ran.get("command"), str):
                    self.commands.begin(None, ran["command"], as_exit_status(ran.get("exit_status")))

    def _end_line(self) -> None:
        if self.transcript:
            self.transcript.add_line(bytes(self._line))
        if self._line.lstrip().startswith(b"{"):
            document = parse_object(self._line.decode(errors="replace").encode())
            self._apply(document)
            if self.listener:
                self.listener(document)
        self._line.clear()

    def _apply(self, document: object) -> None:
        for kind in TEXT_KINDS:
            for rule in self.rules.get(kind, ()):
                value = taken_by(rule, document)
                if value is not None:
                    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
                    self.texts[kind] = rule.get("prefix", "") + text
        for rule in self.rules.get("cost", ()):
            cost = as_cost(taken_by(rule, document))
            if cost is not None:
                self.cost = cost
        self._follow_commands(document)

    def _follow_commands(self, document: object) -> None:
        for rule in self.rules.get("command", ()):
            command = taken_by(rule, document)
            if isinstance(command, str):
                self.commands.begin(value_at(document, rule["id"]), command)
        for rule in self.rules.get("exit", ()):
            value = taken_by(rule, document)
            if value is not None:
                self.commands.end(value_at(document, rule["id"]), exit_status_by(rule, value))


class Output:
    """The start of a process's standard output and the end of its standard error, in bounded memory."""

    def __init__(self, secrets: Secrets) -> None:
        self._secrets = secrets
        self.read_progress: Callable[[], bytes] = bytes
        """Gives the end of a file whose last line is the progress, if the agent's output shows none."""
        self.start()

    def for_another(self) -> Output:
        """Return a collector for a process that runs at the same time."""
        return Output(self._secrets)

    def start(self, rules: OutputRules | None = None) -> None:
        """Begin collecting a new process's output, and forget the previous one's."""
        self.findings = Findings(rules or {}, lambda text: self._clean(text.encode(errors="replace")))
        self.has_failed = False
        """Whether the agent gave up by itself, so that what it printed last is likely to say why."""
        self.exit_status: int | None = None
        self._head, self._tail, self._output_tail = bytearray(), b"", b""
        self._overflowed = False

    def add_output(self, chunk: bytes) -> None:
        room = KEPT_OUTPUT_BYTES - len(self._head)
        self._head += chunk[:room]
        self._overflowed |= len(chunk) > room
        self._output_tail = (self._output_tail + chunk)[-KEPT_ERROR_BYTES:]
        if self.findings.reads_json:
            self.findings.feed(chunk)
        elif self.findings.transcript:
            self.findings.transcript.add_output(chunk)

    def add_error(self, chunk: bytes) -> None:
        self._tail = (self._tail + chunk)[-KEPT_ERROR_BYTES:]
        if self.findings.transcript:
            self.findings.transcript.add_error(chunk)

    def take_answer(self, content: bytes) -> bool:
        """Put a file's content in place of a plain command's standard output, and say whether it was used."""
        if self._finds_answer() or not content:
            return False
        if content.strip():
            self._head = bytearray(content[:KEPT_OUTPUT_BYTES].removeprefix(codecs.BOM_UTF8))
            self._overflowed = len(content) > KEPT_OUTPUT_BYTES
        return True

    def _finds_answer(self) -> bool:
        return bool(self.findings.listener or self.findings.rules.get("answer"))

    def answer(self, max_bytes: int) -> str:
        if self._finds_answer():
            return fit(without_reasoning(self._found("answer")), max_bytes, CUT_NOTE)
        text = self._clean(bytes(self._head))
        if self._overflowed:
            # The buffer's edge may have split a secret, and half of one is not recognised.
            text = text[: max(0, len(text) - self._secrets.longest)]
        return fit(without_reasoning(text), max_bytes, CUT_NOTE, is_cut=self._overflowed)

    def progress(self) -> str:
        text = self._found("progress") or self._clean_end(self.read_progress()).strip().rpartition("\n")[2]
        return " ".join(without_reasoning(text).split())[:PROGRESS_CHARACTERS]

    def log_tail(self) -> str:
        error = self._found("error")[:MAX_LOG_TAIL_CHARACTERS]
        return "\n".join(filter(None, (self._clean_end(self._tail), error)))[-MAX_LOG_TAIL_CHARACTERS:]

    def cause(self) -> str:
        """Return why the agent failed: the error that its rules found, else each stream's error line."""
        if error := self._found("error"):
            return short_line(error, CAUSE_CHARACTERS)
        if not self.has_failed:
            return ""
        printed = self._clean_end(self._output_tail)
        if self.findings.reads_json:
            # The first line may be the end of a long one. The others that are JSON have been read.
            lines = printed.split("\n")[len(self._output_tail) == KEPT_ERROR_BYTES :]
            printed = "\n".join(line for line in lines if not line.lstrip().startswith("{"))
        words = list(dict.fromkeys(filter(None, map(error_line, (printed, self._clean_end(self._tail))))))
        return " ⏎ ".join(short_line(each, CAUSE_CHARACTERS // len(words)) for each in words)

    def _clean_end(self, data: bytes) -> str:
        return self._clean(data)[self._secrets.longest if len(data) == KEPT_ERROR_BYTES else 0 :]

    def _found(self, kind: str) -> str:
        return self._clean(self.findings.texts.get(kind, "").encode(errors="replace"))

    def _clean(self, data: bytes) -> str:
        return self._secrets.redact(plain_text(data))
