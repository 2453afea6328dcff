"""What rdjson and SARIF have in common: paths, severities and sides, and the limits of one finding."""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote, unquote

from pydantic import BeforeValidator, Field

from bellpull.reviews.parse.json_files import Complaints, Unreadable, one_line, quoted
from bellpull.store.findings import Finding, Fix, Replacement, Severity, Side
from bellpull.terminal_codes import TERMINAL_CODES

MAX_TEXT_CHARACTERS = 8_000
MAX_FIX_CHARACTERS = 20_000
MAX_REPLACEMENTS = 50
MAX_FIXES = 3
MAX_PATH_CHARACTERS = 1_000  # GitLab's, in a position.
COUNTS_CHARACTERS = frozenset({"ruff"})
"""Tools whose columns are characters, whatever their file's format says."""

_SEVERITIES: dict[Severity, str] = {
    "error": "error 1 fatal blocker critical high major",
    "warning": "warning 2 warn medium moderate minor",
    "info": "info 3 information note none notice low hint nit style suggestion",
}
_SIDES: dict[str, Side] = {"new": "new", "right": "new", "old": "old", "left": "old"}
_WEB_ADDRESS = re.compile(r"https?://\S{1,300}", re.IGNORECASE)
_FILE_URI = re.compile(r"file:(?://[^/]*)?", re.IGNORECASE)


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_no_truth_value)]
"""A line, a column or an offset. As a line or a column, 0 means that none is given."""


@dataclass(frozen=True)
class EntryReading:
    """Cleans up the values of one entry of a file, and records what is wrong with them."""

    name: str
    complaints: Complaints
    checkout: Sequence[str]
    """The absolute paths by which the job knows its checkout."""

    def complain(self, words: str) -> None:
        self.complaints.about_entry(self.name, words)

    def path(self, written: str) -> str:
        """Make a path relative to the checkout. A path outside it stays, and so matches no file of a diff."""
        if uri := _FILE_URI.match(written):
            written = unquote(written[uri.end() :])
        path = posixpath.normpath(written.strip().replace("\\", "/"))
        inside = (path[len(top) + 1 :] for top in self.checkout if path.startswith(f"{top}/"))
        path = next(inside, path)
        if len(path) > MAX_PATH_CHARACTERS:
            raise Unreadable(f"its path is longer than {MAX_PATH_CHARACTERS:,} characters")
        return "" if path == "." else path

    def severity(self, written: str) -> Severity:
        word = written.strip().lower()
        for severity, words in _SEVERITIES.items():
            if word in words.split():
                return severity
        if word not in ("", "0", "unknown_severity"):
            self.complain(f"counts as a warning, since {quoted(written)} is no known severity")
        return "warning"

    def side(self, written: str) -> Side:
        if side := _SIDES.get(written.strip().lower() or "new"):
            return side
        raise Unreadable(f"its `side` is {quoted(written)}, and should be `old` or `new`")

    def text(self, written: str) -> str:
        text = TERMINAL_CODES.sub("", written).replace("\r\n", "\n").strip()
        if len(text) <= MAX_TEXT_CHARACTERS:
            return text
        self.complain(f"was cut to {MAX_TEXT_CHARACTERS:,} characters")
        return f"{text[:MAX_TEXT_CHARACTERS]}…"

    def lines(self, line: int, end_line: int, end_column: int) -> dict[str, int]:
        """Return a range's `line` and `end_line`.

        A range that ends before the first column of a line does not hold that line.
        """
        if not line:
            return {}
        if 0 < end_line < line:
            self.complain(f"ends at line {end_line}, before its start, so only line {line} counts")
        return {"line": line, "end_line": max(line, end_line - (end_column == 1))}

    def finished(self, finding: Finding) -> Finding:
        if not (text := self.text(finding.text)):
            raise Unreadable("its `message` is empty")
        if len(finding.fixes) > MAX_FIXES:
            self.complain(f"has {len(finding.fixes):,} fixes, and only the first {MAX_FIXES} were kept")
        is_address = _WEB_ADDRESS.fullmatch(finding.rule_url)
        return finding.model_copy(
            update={
                "text": text,
                "rule": one_line(finding.rule, 200),
                "rule_url": quote(finding.rule_url, safe=":/?#=&%+,") if is_address else "",
                "tool": one_line(finding.tool, 60),
                "fixes": finding.fixes[:MAX_FIXES],
            }
        )


def checked_fix(replacements: Sequence[Replacement], description: str = "") -> Fix:
    """Build a fix, or raise `Unreadable`. A large fix is not cut, since half of it would break the code."""
    if not replacements:
        raise Unreadable("it replaces nothing")
    if len(replacements) > MAX_REPLACEMENTS:
        raise Unreadable(f"it has more than {MAX_REPLACEMENTS} replacements")
    if sum(len(each.text) for each in replacements) > MAX_FIX_CHARACTERS:
        raise Unreadable(f"it is longer than {MAX_FIX_CHARACTERS:,} characters")
    for each in replacements:
        if not each.line:
            raise Unreadable("it names no line")
        if (each.end_line, each.end_column or float("inf")) < (each.line, each.column or 0):
            raise Unreadable("it ends before it starts")
    return Fix(replacements=tuple(replacements), description=one_line(description, 300))
