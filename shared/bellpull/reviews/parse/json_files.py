"""JSON as agents and tools really write it, and what to say where it is wrong."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, ConfigDict, FailFast, ValidationError

from bellpull.decoding import text_of
from bellpull.domain import Record
from bellpull.markdown import code_span, strip_invisible
from bellpull.reasoning import without_reasoning

MAX_ENTRIES = 20_000
MAX_VALUES = 300_000  # Two bytes can make a value, which takes hundreds of bytes once it is read.
_MAX_NAMED = 8
_FENCE = re.compile(r"^[ \t]*+(?:```|~~~).*+$", re.MULTILINE)
_START = re.compile(r"\S")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_DECODER = json.JSONDecoder(strict=False)  # A line break inside a string is meant as one.

ItemT = TypeVar("ItemT")
Several = Annotated[tuple[ItemT, ...], FailFast()]
"""A list of which only the first fault is looked for."""
Name = Annotated[str, AfterValidator(lambda text: text[:500])]
"""A text that is cut short, since thousands of entries can refer to it and each would process it."""


class Unreadable(Exception):
    """A file or an entry cannot be read. The message is the cause, in Markdown, with no full stop."""


class Complaints:
    """What is wrong with one file."""

    def __init__(self, file: str) -> None:
        self._file, self._of_file, self._of_entries = code_span(file), list[str](), list[str]()

    def about_file(self, words: str) -> None:
        self._of_file.append(f"{self._file} {words}.")

    def about_entry(self, name: str, words: str) -> None:
        self._of_entries.append(f"In {self._file}, {name} {words}.")

    @contextmanager
    def skipping(self, name: str) -> Iterator[None]:
        """Turn a fault within the block into a complaint that `name` was left out, and go on."""
        try:
            yield
        except (ValidationError, Unreadable) as error:
            self.about_entry(name, f"was left out: {cause_of(error)}")

    def sentences(self) -> list[str]:
        unnamed = len(self._of_entries[_MAX_NAMED:])
        more = [f"{self._file} has {counted(unnamed, 'more such fault')}."] if unnamed else []
        return [*self._of_file, *self._of_entries[:_MAX_NAMED], *more]


def plain_key(key: str) -> str:
    return key.lower().replace("_", "")


class Written(Record):
    """A part of a JSON file from an agent or a tool. Case and underscores in its keys do not matter."""

    model_config = ConfigDict(alias_generator=plain_key, coerce_numbers_to_str=True)


def cause_of(error: ValidationError | Unreadable) -> str:
    if isinstance(error, Unreadable):
        return str(error)
    first = error.errors()[0]
    subject = quoted(".".join(map(str, first["loc"]))) if first["loc"] else "it"
    if first["type"] == "missing":
        return f"{subject} is missing"
    if first["type"] in ("model_type", "dict_type"):
        return f"{subject} should be an object"
    wanted = first["msg"].partition(", unable")[0].replace("valid tuple", "list")
    return f"{subject} {wanted.removeprefix('Input ').removeprefix('Value error, ')}"


def one_line(text: str, most: int) -> str:
    return " ".join(strip_invisible(text).split())[:most]


def quoted(text: str, most: int = 80) -> str:
    return code_span(one_line(text, most))


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def documents(content: bytes, redact: Callable[[str], str], complaints: Complaints) -> list[Any]:
    """Each JSON value of the file, with plain keys, no nulls in objects, and every text redacted."""
    text = _unfenced(_after_reasoning(_decoded(content)))
    try:
        try:
            values = list(islice(_one_after_another(text), MAX_VALUES + 1))
        except json.JSONDecodeError as error:
            values = _sound_lines(text, complaints)
            if not values:
                raise Unreadable(f"it is not JSON at line {error.lineno}, {_fault(error)}") from None
        _require_few(values)
        return [_cleaned(value, redact) for value in values]
    except RecursionError:
        raise Unreadable("it is nested too deeply") from None
    except ValueError:
        raise Unreadable("it holds a number with too many digits") from None


def _decoded(content: bytes) -> str:
    try:
        return text_of(content)
    except UnicodeDecodeError as error:
        raise Unreadable(f"byte {error.start + 1:,} is not {error.encoding.upper()}") from None


def _after_reasoning(text: str) -> str:
    rest = without_reasoning(text)
    if text.strip() and not rest.strip():
        raise Unreadable("it holds only the model's reasoning")  # An empty file would be a clean review.
    return "\n" * (text.count("\n") - rest.count("\n")) + rest  # Messages keep the file's line numbers.


def _unfenced(text: str) -> str:
    fences = list(_FENCE.finditer(text))
    if not fences or text.lstrip().startswith(("{", "[")):
        return text
    start, end = fences[0].end(), fences[-1].start() if len(fences) > 1 else len(text)
    return "\n" * text.count("\n", 0, start) + text[start:end]  # Messages keep the file's line numbers.


def _one_after_another(text: str) -> Iterator[Any]:
    position = 0
    while start := _START.search(text, position):
        value, position = _DECODER.raw_decode(text, start.start())
        yield value


def _sound_lines(text: str, complaints: Complaints) -> list[Any]:
    """The values of a file that has an object on each line, and nothing for any other file."""
    filled = ((number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    lines = list(islice(filled, MAX_ENTRIES + 1))
    if len(lines) > MAX_ENTRIES or lines[0][1].rstrip().endswith(("[", "{", ",")):
        return []
    values, faults = [], {}
    for number, line in lines:
        try:
            values.append(_DECODER.decode(line))
        except json.JSONDecodeError as error:
            faults[number] = _fault(error)
    if not any(isinstance(value, dict) for value in values):
        return []
    for number, fault in faults.items():
        complaints.about_entry(f"line {number}", f"was left out: it is not JSON at {fault}")
    return values


def _fault(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after or error.msg.startswith("Unterminated"):
        what = "it ends too early"
    elif (before.endswith(",") and after[0] in "]}") or "trailing comma" in error.msg:
        what = "a comma has nothing after it"
    elif after.startswith(("//", "/*", "#")):
        what = "JSON has no comments"
    else:
        what = error.msg[0].lower() + error.msg[1:]
    return f"column {error.colno} ({what})"


def _require_few(values: list[Any]) -> None:
    level, count = values, 0
    while level:
        if (count := count + len(level)) > MAX_VALUES:
            raise Unreadable(f"it holds more than {MAX_VALUES:,} values")
        holders = (each for each in level if isinstance(each, list | dict))
        level = [value for each in holders for value in (each.values() if isinstance(each, dict) else each)]


def _cleaned(value: Any, redact: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return redact(_UNSTORABLE.sub("\ufffd", value))
    if isinstance(value, list):
        return [_cleaned(each, redact) for each in value]
    if isinstance(value, dict):
        given = ((key, each) for key, each in value.items() if each is not None)
        return {plain_key(_cleaned(key, redact)): _cleaned(each, redact) for key, each in given}
    return value
