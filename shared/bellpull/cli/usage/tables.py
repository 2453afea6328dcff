"""The sums as text: several narrow tables, since one would not fit a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from bellpull.cli.output import printable

UsageRow = Mapping[str, Any]
_LISTED_MERGED = 10
_LEGEND = {
    "+": "+ at least: some runs or tokens have no price, or GitLab did not tell of all",
    "?": "? not known",
}


def show_usage(rows: Sequence[UsageRow]) -> None:
    merged = sorted((each for row in rows for each in row["merged"]), key=lambda each: -each["cost_usd"])
    tables = [
        [{"Runs of": row["feature_id"], **_spending(row)} for row in rows],
        [
            {"Of these, by schedule": each["name"], **_spending(each)}
            for row in rows
            for each in row["schedules"]
        ],
        [_merge_requests(row) for row in rows if row["merge_requests_opened"]],
        [_findings(row) for row in rows if row["findings_posted"] or row["findings_listed"]],
        [_merged(each) for each in merged[:_LISTED_MERGED]],
    ]
    for number, table in enumerate(filter(None, tables)):
        if number:
            typer.echo()
        _print(table)
    marks = {cell[-1] for table in tables for row in table for cell in list(row.values())[1:]}
    notes = [meaning for mark, meaning in _LEGEND.items() if mark in marks]
    if len(merged) > _LISTED_MERGED:
        notes.insert(0, f"Those are the costliest of {len(merged):,}. --json lists them all.")
    if notes:
        typer.echo("\n".join(["", *notes]))


def _print(rows: Sequence[Mapping[str, str]]) -> None:
    name, *figures = rows[0]
    columns = [
        Column(name, overflow="fold"),
        *(Column(each, justify="right", no_wrap=True) for each in figures),
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row.values()))
    Console().print(table)


def _spending(row: UsageRow) -> dict[str, str]:
    return {
        "runs": f"{row['runs']:,}",
        "minutes": _short(row["minutes"]),
        "tokens in": _short(row["input_tokens"]),
        "out": _short(row["output_tokens"]),
        "cost": _cost(row),
    }


def _merge_requests(row: UsageRow) -> dict[str, str]:
    opened, unknown, mean = (
        row["merge_requests_opened"],
        row["merge_requests_unknown"],
        row["cost_per_merged_usd"],
    )
    priced = [each for each in row["merged"] if each["runs_without_cost"] < each["runs"]]
    no_mean = "?" if row["merged"] or unknown else "-"
    return {
        "Merge requests of": row["feature_id"],
        "opened": f"{opened:,}",
        "merged": _count(row["merge_requests_merged"], unknown, opened),
        "closed": _count(row["merge_requests_closed"], unknown, opened),
        "cost per merged": no_mean if mean is None else _dollars(mean, any(map(_lacks_a_price, priced))),
    }


def _findings(row: UsageRow) -> dict[str, str]:
    return {
        "Findings of": row["feature_id"],
        "posted": f"{row['findings_posted']:,}",
        "resolved": _count(row["findings_resolved"], row["findings_unknown"], row["findings_posted"]),
        "only listed": f"{row['findings_listed']:,}",
    }


def _merged(each: UsageRow) -> dict[str, str]:
    return {"Merged": each["reference"], "runs": f"{each['runs']:,}", "cost": _cost(each)}


def _lacks_a_price(spent: UsageRow) -> bool:
    return bool(spent["runs_without_cost"] or spent["unpriced_tokens"])


def _cost(spent: UsageRow) -> str:
    if spent["runs_without_cost"] == spent["runs"]:
        return "?"
    return _dollars(spent["cost_usd"], _lacks_a_price(spent))


def _dollars(amount: float, is_partial: bool) -> str:
    return f"${amount:,.2f}{'+' if is_partial else ''}"


def _count(known: int, unknown: int, total: int) -> str:
    return "?" if 0 < unknown == total else f"{known:,}{'+' if unknown else ''}"


def _short(number: float) -> str:
    for unit, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if number >= size:
            return f"{number / size:.1f}{unit}"
    return f"{number:g}"
