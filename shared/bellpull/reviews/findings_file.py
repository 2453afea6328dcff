"""The findings of a file in rdjson, rdjsonl or SARIF, which is told by its content."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from bellpull.reviews.finding_parts import EntryReading
from bellpull.reviews.json_files import MAX_ENTRIES, Complaints, Unreadable, Written, counted, quoted
from bellpull.reviews.rdjson import RdDefaults, read_diagnostic
from bellpull.reviews.sarif import SarifRun
from bellpull.store.findings import SEVERITIES, Finding

MAX_FINDINGS = 5_000
MAX_KEPT_CHARACTERS = 3_000_000

_Reader = Callable[[EntryReading], Finding | None]


class _FindingLists(Written):
    diagnostics: tuple[Any, ...] = ()
    runs: tuple[Any, ...] = ()


def read_findings(values: list[Any], checkout: Sequence[str], complaints: Complaints) -> list[Finding]:
    """Raises `Unreadable` or `ValidationError` if the file as a whole is of another format."""
    entries, findings = _entries(values, complaints), []
    for number, read in enumerate(islice(entries, MAX_ENTRIES), 1):
        reading = EntryReading(f"finding {number}", complaints, checkout)
        with complaints.skipping(reading.name):
            if finding := read(reading):
                findings.append(reading.finished(finding))
    if next(entries, None):
        complaints.about_file(f"has more than {MAX_ENTRIES:,} entries, and the rest were not read")
    return _within_caps(sorted(findings, key=lambda each: SEVERITIES.index(each.severity)), complaints)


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
    """rdjson may leave out an empty list."""
    if not isinstance(value, dict):
        return False
    return "diagnostics" in value or "runs" in value or value.keys() <= {"source", "severity"}


def _results(runs: Sequence[Any], complaints: Complaints) -> Iterator[_Reader]:
    for number, written in enumerate(runs[:MAX_ENTRIES], 1):
        with complaints.skipping(f"run {number}"):
            run = SarifRun.model_validate(written)
            if run.has_failed:
                complaints.about_entry(f"run {number}", "says that its tool failed, so it may lack findings")
            yield from (partial(run.read_result, entry) for entry in run.results)


def _within_caps(findings: list[Finding], complaints: Complaints) -> list[Finding]:
    kept, room = [], MAX_KEPT_CHARACTERS
    for finding in findings[:MAX_FINDINGS]:
        if (room := room - len(finding.model_dump_json(exclude_defaults=True))) < 0:
            break
        kept.append(finding)
    if rest := [finding.severity for finding in findings[len(kept) :]]:
        counts = ", ".join(f"{name}: {rest.count(name):,}" for name in SEVERITIES if name in rest)
        complaints.about_file(
            f"has more than can be kept. Left out are the {counted(len(rest), 'least serious finding')}"
            f" ({counts})"
        )
    return kept
