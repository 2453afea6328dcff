"""A diagnostic in reviewdog's format, which rdjson lists and rdjsonl has on each line."""

from itertools import pairwise
from typing import Any

from pydantic import Field, field_validator, model_validator

from bellpull.reviews.parse.finding_parts import COUNTS_CHARACTERS, Count, EntryReading, checked_fix
from bellpull.reviews.parse.json_files import Name, Several, Written
from bellpull.store.findings import ColumnUnit, Finding, Fix, Replacement

_PLACE_KEYS = frozenset({"path", "file", "filename", "line", "lines", "startline", "start", "range"})


class _RdPoint(Written):
    line: Count = 0
    column: Count = 0


class _RdRange(Written):
    start: _RdPoint
    end: _RdPoint = Field(default_factory=_RdPoint)


class _RdLocation(Written):
    path: str = ""
    range: _RdRange | None = None
    side: str = ""
    """Bellpull's addition, since the format cannot name a removed line."""


class _RdName(Written):
    name: Name = ""
    value: Name = ""
    url: Name = ""


class _RdSuggestion(Written):
    range: _RdRange
    text: str = ""

    @model_validator(mode="before")
    @classmethod
    def _has_its_text(cls, value: object) -> object:
        """Refuse a suggestion that has other keys in place of `text`.

        The format may leave out an empty text, so code under another key would become a deletion.
        """
        if isinstance(value, dict) and "text" not in value and value.keys() - {"range"}:
            raise ValueError("should have its code in `text`")
        return value


class RdDefaults(Written):
    """What a file says for all of its diagnostics."""

    severity: Name = ""
    source: _RdName | None = None

    @field_validator("source", "code", mode="before", check_fields=False)
    @classmethod
    def _bare_name(cls, value: object) -> object:
        return {"name": value, "value": value} if isinstance(value, str | int) else value


class _Diagnostic(RdDefaults):
    message: str
    location: _RdLocation = Field(default_factory=_RdLocation)
    code: _RdName = Field(default_factory=_RdName)
    side: str = ""
    suggestions: Any = None


class _RdSuggestions(Written):
    suggestions: Several[_RdSuggestion]


def read_diagnostic(defaults: RdDefaults, entry: Any, reading: EntryReading) -> Finding:
    found = _Diagnostic.model_validate(entry)
    source, place, lines = found.source or defaults.source, found.location, {}
    tool = source.name if source else ""
    if place.range:
        lines = reading.lines(place.range.start.line, place.range.end.line, place.range.end.column)
    elif _PLACE_KEYS & {*entry, *(entry.get("location", {}).keys() - {"path"})}:
        reading.complain("is on no line, since it lacks `location.range.start.line`")
    fixes: tuple[Fix, ...] = ()
    if found.suggestions:
        with reading.complaints.skipping(f"the fix of {reading.name}"):
            unit: ColumnUnit = "characters" if tool.lower() in COUNTS_CHARACTERS else "bytes"
            suggestions = _RdSuggestions.model_validate(entry).suggestions
            fixes = _fixes([_replacement(each, unit) for each in suggestions])
    return Finding(
        text=found.message,
        path=reading.path(place.path),
        line=lines.get("line"),
        end_line=lines.get("end_line"),
        side=reading.side(place.side or found.side),
        severity=reading.severity(found.severity or defaults.severity),
        rule=found.code.value,
        rule_url=found.code.url,
        tool=tool,
        fixes=fixes,
    )


def _replacement(suggestion: _RdSuggestion, unit: ColumnUnit) -> Replacement:
    start, end = suggestion.range.start, suggestion.range.end
    lines = Replacement(text=suggestion.text, line=start.line, end_line=end.line or start.line)
    if not start.column and not end.column:
        return lines
    # With no end, the range is empty and the text is inserted.
    end_column = end.column or (1 if end.line else start.column)
    return lines.model_copy(update={"column": start.column or 1, "end_column": end_column, "unit": unit})


def _fixes(replacements: list[Replacement]) -> tuple[Fix, ...]:
    """Group replacements into one fix, or into one fix each if any overlap.

    The format does not say which belong together, but those that overlap can only be alternatives.
    """
    spans = sorted(
        ((each.line, each.column or 1), (each.end_line, each.end_column or float("inf")))
        for each in replacements
    )
    if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        return tuple(checked_fix([each]) for each in replacements)
    return (checked_fix(replacements),)
