"""What is wrong with a configuration file, and on which line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from bellpull.errors import BellpullError

Location = tuple[str | int, ...]
"""The keys and list positions that lead to a value, such as `("groups", "acme", "agent")`."""
Finding = tuple[Location, str]


@dataclass(frozen=True, order=True)
class Problem:
    file: str
    line: int
    message: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message}"


class ConfigError(BellpullError):
    """Everything that is wrong with a file, in the order of its lines."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        # A mistake under an anchor is found again at every alias.
        self.problems = sorted(set(problems))
        super().__init__("\n".join(map(str, self.problems)))


def line_of(lines: Mapping[Location, int], location: Location) -> int:
    """Return the line of a location, or of its nearest parent that the file spells out."""
    known: Location = ()
    for part in location:
        # Pydantic puts the names of a union's members between the keys.
        if (*known, part) in lines:
            known = (*known, part)
    return lines.get(known, 1)


def quoted(value: object) -> str:
    """Show a value on one short line, with its invisible characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 100 else f"{text[:100]}...")


def closest(word: str, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    names = sorted(choices)
    if match := closest(word, names):
        return f"Did you mean {quoted(match)}?"
    return f"Use one of: {', '.join(names)}." if names else "Remove it."
