"""Reads the findings of a file in rdjson, rdjsonl or SARIF. The content tells which format it is."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from time import monotonic
from typing import Any

from bellpull.reviews.parse.finding_parts import EntryReading
from bellpull.reviews.parse.json_files import MAX_ENTRIES, Complaints, Unreadable, Written, counted, quoted
from bellpull.reviews.parse.rdjson import RdDefaults, read_diagnostic
from bellpull.reviews.parse.sarif import SarifRun
from bellpull.store.findings import SEVERITIES, Finding, Severity

MAX_FINDINGS = 5_000
MAX_KEPT_CHARACTERS = 3_000_000
READING_SECONDS = 12  # The run API has 29.
_NAMED_WARNINGS = 3

_Reader = Callable[[EntryReading], Finding | None]


class _FindingLists(Written):
    diagnostics: tuple[Any, ...] = ()
    runs: tuple[Any, ...] = ()


def read_findings(values: list[Any], checkout: Sequence[str], complaints: Complaints) -> list[Finding]:
    """Return the file's findings, the most serious first.

    Raises `Unreadable` or `ValidationError` if the file as a whole is of another format.
    """
    entries, findings, deadline = _entries(values, complaints), _MostSerious(), monotonic() + READING_SECONDS
    for number, read in enumerate(islice(entries, MAX_ENTRIES), 1):
        if monotonic() > deadline:
            complaints.about_file(f"takes too long to read, so finding {number:,} and the rest were not read")
            return findings.within_caps(complaints)
        reading = EntryReading(f"finding {number}", complaints, checkout)
        with complaints.skipping(reading.name):
            if finding := read(reading):
                findings.add(reading.finished(finding))
    if next(entries, None):
        complaints.about_file(f"has more than {MAX_ENTRIES:,} entries, and the rest were not read")
    return findings.within_caps(complaints)


def _entries(values: list[Any], complaints: Complaints) -> Iterator[_Reader]:
    for value in values:
        if isinstance(value, list):
            yield from (partial(read_diagnostic, RdDefaults(), entry) for entry in value)
        elif _is_report(value):
            lists, defaults = _FindingLists.model_validate(value), RdDefaults.model_validate(value)
            yield from (partial(read_diagnostic, defaults, entry) for entry in lists.diagnostics)
            yield from _results(lists.runs, complaints)
        elif len(values) > 1 or (isinstance(value, dict) and {"message", "location"} & value.keys()):
            yield partial(read_diagnostic, RdDefaults(), value)
        else:
            has = f", but {', '.join(map(quoted, islice(value, 5)))}" if isinstance(value, dict) else ""
            raise Unreadable(f"it has neither rdjson's `diagnostics` nor SARIF's `runs`{has}")


def _is_report(value: Any) -> bool:
    """Whether the value is a whole rdjson or SARIF report. rdjson may leave out an empty list."""
    if not isinstance(value, dict):
        return False
    return "diagnostics" in value or "runs" in value or value.keys() <= {"source", "severity"}


def _results(runs: Sequence[Any], complaints: Complaints) -> Iterator[_Reader]:
    for number, written in enumerate(runs[:MAX_ENTRIES], 1):
        with complaints.skipping(f"run {number}"):
            run = SarifRun.model_validate(written)
            if run.has_failed:
                complaints.about_entry(f"run {number}", "says that its tool failed, so it may lack findings")
            if warnings := run.warnings:
                words = f"may lack findings, since its tool reports {_some_of(warnings)}"
                complaints.about_entry(f"run {number}", words)
            yield from (partial(run.read_result, entry) for entry in run.results)


def _some_of(warnings: Sequence[str]) -> str:
    named, rest = warnings[:_NAMED_WARNINGS], warnings[_NAMED_WARNINGS:]
    return ", ".join(quoted(each, 200) for each in named) + (f" and {len(rest):,} more" if rest else "")


class _MostSerious:
    """Collects findings, and keeps the most serious that fit the limits.

    Many results can share one long text, so a finding that can no longer fit is only counted.
    """

    def __init__(self) -> None:
        self._held: dict[Severity, list[tuple[Finding, int]]] = {name: [] for name in SEVERITIES}
        self._characters, self._counts = Counter[Severity](), Counter[Severity]()

    def add(self, finding: Finding) -> None:
        self._counts[finding.severity] += 1
        if self._characters[finding.severity] <= MAX_KEPT_CHARACTERS:
            size = len(finding.model_dump_json(exclude_defaults=True))
            self._characters[finding.severity] += size
            self._held[finding.severity].append((finding, size))

    def within_caps(self, complaints: Complaints) -> list[Finding]:
        kept, room = [], MAX_KEPT_CHARACTERS
        for finding, size in islice(chain(*self._held.values()), MAX_FINDINGS):
            if (room := room - size) < 0:
                break
            kept.append(finding)
        if rest := self._counts - Counter(finding.severity for finding in kept):
            counts = ", ".join(f"{name}: {rest[name]:,}" for name in SEVERITIES if name in rest)
            left_out = counted(rest.total(), "least serious finding")
            complaints.about_file(f"has more than can be kept. Left out are the {left_out} ({counts})")
        return kept
