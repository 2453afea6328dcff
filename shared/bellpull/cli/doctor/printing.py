"""Printing what checks find, as they find it."""

import json
from dataclasses import asdict

import typer

from bellpull.cli.doctor.finding import CheckResult
from bellpull.cli.output import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red", "skip": None}


class CheckPrinter:
    def __init__(self, *, as_json: bool) -> None:
        self._as_json = as_json
        self._rows: list[dict[str, str]] = []

    def show(self, name: str, finding: CheckResult) -> None:
        self._rows.append({"check": name, **asdict(finding)})
        if not self._as_json:
            status = typer.style(f"{finding.status:4}", fg=_COLOURS[finding.status])
            text = finding.detail + (f"\nFix: {finding.fix}" if finding.fix else "")
            indented = printable(text).replace("\n", f"\n{'':21}")
            typer.echo(f"{status}  {name:13}  {indented}")

    def finish(self, failure_status: int = 1) -> None:
        if self._as_json:
            typer.echo(json.dumps(self._rows, indent=2))
        if any(row["status"] == "fail" for row in self._rows):
            raise typer.Exit(failure_status)
