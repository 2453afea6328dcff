"""Prints a dry run's report, for a person and for `git apply` at once."""

import re
import sys
from base64 import b64encode
from textwrap import indent
from typing import Any

import typer

from bellpull.cli.output import printable, with_visible_controls
from bellpull.cli.run.report import ChangesReport, DryRunReport
from bellpull.store.actions import ActionResult
from bellpull.store.dry_runs import PreviewedFinding, ReviewPreview

MAX_TERMINAL_LINES = 1_000
MAX_TERMINAL_CHARACTERS = 200_000
_FOR_THE_PATCH = "For the exact patch, send the output to a file or to `git apply`."


def print_report(answer: str | None, report: DryRunReport) -> None:
    """Print each part below its heading, and the patch last."""
    _section("Answer", answer or "")
    if report.review:
        _section("Findings", _review_text(report.review))
    _section("Actions", _actions_text(report.actions))
    if changes := report.changes:
        base = f"\n\nThe patch applies to commit {changes.base}." if changes.patch and changes.base else ""
        _section("Changes", changes.note + base)
        _print_patch(changes.patch)


def as_json(report: DryRunReport) -> dict[str, Any]:
    review = report.review or ReviewPreview()
    return {
        "dry_run": True,
        "findings": [finding.model_dump(mode="json") for finding in review.findings],
        "review_notes": review.notes,
        "actions": [
            {"would_do": each.done or None, "details": each.details, "refusals": each.refusals}
            for each in report.actions
        ],
        "changes": report.changes and _changes_json(report.changes),
    }


def _changes_json(changes: ChangesReport) -> dict[str, Any]:
    try:
        patch = {"patch": changes.patch.decode()}
    except UnicodeDecodeError:
        patch = {"patch_base64": b64encode(changes.patch).decode()}
    about = {"would_commit": changes.would_commit, "note": changes.note}
    return about | {"base": changes.base, "partial": changes.is_partial} | patch


def _section(heading: str, text: str) -> None:
    # Indented, a diff in the agent's words is not taken for a part of the patch.
    if text:
        typer.secho(heading, bold=True)
        typer.echo(indent(printable(text).strip("\n"), "  ") + "\n")


def _review_text(review: ReviewPreview) -> str:
    return "\n\n".join(filter(None, [*map(_finding_text, review.findings), review.notes])) or "None."


def _finding_text(finding: PreviewedFinding) -> str:
    place = finding.path + (f":{finding.line}" if finding.line else "")
    if finding.end_line not in (None, finding.line):
        place += f"-{finding.end_line}"
    before = " (before the change)" if finding.side == "old" else ""
    rule = f" [{finding.rule}]" if finding.rule else ""
    why = finding.no_thread_because
    body = [
        *(f"{number:>5} | {text}" for number, text in finding.code),
        finding.text,
        *finding.fixes,
        *([f"It could have no thread: {why}."] if why else []),
    ]
    return f"{place or 'No file'}: {finding.severity}{rule}{before}\n" + indent("\n".join(body), "  ")


def _actions_text(results: tuple[ActionResult, ...]) -> str:
    lines = []
    for result in results:
        if result.done:
            lines.append(f"Would do: {result.done}")
        lines += filter(None, [indent(result.details, "  "), *result.refusals])
    return "\n".join(lines)


def _print_patch(patch: bytes) -> None:
    if not sys.stdout.isatty():
        typer.echo(patch, nl=False)
        return
    text = patch.decode(errors="surrogateescape")
    start = "".join(re.findall(r".*\n?", text[:MAX_TERMINAL_CHARACTERS])[:MAX_TERMINAL_LINES])
    shown = with_visible_controls(start)
    typer.echo(shown, nl=False)
    if start != text:
        typer.echo(f"\nThis is only the start of {len(patch):,} bytes. {_FOR_THE_PATCH}", err=True)
    elif shown != text:
        typer.echo(f"\nControl characters are shown as escapes, such as \\r. {_FOR_THE_PATCH}", err=True)
