"""Prints the results of checks as they arrive."""

import json
from collections import Counter
from dataclasses import asdict

import typer

from bellpull.cli.doctor.finding import CheckResult
from bellpull.cli.output import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red", "skip": None}
_MOST_SHOWN = {"ok": 10, "warn": 20, "fail": 20, "skip": 10}
"""The most results of each status that are printed for a check. JSON has them all."""


class CheckPrinter:
    def __init__(self, *, as_json: bool) -> None:
        self._as_json = as_json
        self._rows: list[dict[str, str]] = []
        self._check = ""
        self._counts: Counter[str] = Counter()

    def show(self, name: str, finding: CheckResult) -> None:
        self._rows.append({"check": name, **asdict(finding)})
        if name != self._check:
            self._sum_up()
            self._check = name
        self._counts[finding.status] += 1
        if self._counts[finding.status] <= _MOST_SHOWN[finding.status]:
            self._print(finding.status, finding.detail + (f"\nFix: {finding.fix}" if finding.fix else ""))

    def _sum_up(self) -> None:
        for status, count in self._counts.items():
            if (more := count - _MOST_SHOWN[status]) > 0:
                self._print(status, f"And {more:,} more. `--json` lists them all.")
        self._counts.clear()

    def _print(self, status: str, text: str) -> None:
        if not self._as_json:
            label = typer.style(f"{status:4}", fg=_COLOURS[status])
            indented = printable(text).replace("\n", f"\n{'':21}")
            typer.echo(f"{label}  {self._check:13}  {indented}")

    def finish(self, failure_status: int = 1) -> None:
        self._sum_up()
        if self._as_json:
            typer.echo(json.dumps(self._rows, indent=2))
        if any(row["status"] == "fail" for row in self._rows):
            raise typer.Exit(failure_status)
