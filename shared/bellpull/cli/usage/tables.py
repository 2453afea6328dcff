"""The sums as text: several narrow tables, since one would not fit a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from bellpull.cli.output import dollars, printable

UsageRow = Mapping[str, Any]
_LISTED_MERGED = 10
_LEGEND = {
    "+": "+ at least: some runs or tokens have no price, or GitLab did not tell of all",
    "?": "? not known",
}


def show_usage(rows: Sequence[UsageRow]) -> None:
    merged = sorted((each for row in rows for each in row["merged"]), key=lambda each: -each["cost_usd"])
    tables = [
        [{"Runs of": row["feature_id"], **spending_cells(row)} for row in rows],
        _parts(rows, "own_flows", "Of these, by your flow"),
        _parts(rows, "schedules", "Of these, by schedule"),
        [_merge_requests(row) for row in rows if row["merge_requests_opened"]],
        [_findings(row) for row in rows if row["findings_posted"] or row["findings_listed"]],
        [_merged(each) for each in merged[:_LISTED_MERGED]],
    ]
    for number, table in enumerate(filter(None, tables)):
        if number:
            typer.echo()
        Console().print(figures_table(table))
    notes = legend(row for table in tables for row in table)
    if len(merged) > _LISTED_MERGED:
        notes.insert(0, f"Those are the costliest of {len(merged):,}. --json lists them all.")
    if notes:
        typer.echo("\n".join(["", *notes]))


def _parts(rows: Sequence[UsageRow], key: str, heading: str) -> list[dict[str, str]]:
    return [{heading: each["name"], **spending_cells(each)} for row in rows for each in row[key]]


def legend(rows: Iterable[Mapping[str, str]]) -> list[str]:
    marks = {cell[-1] for row in rows for cell in list(row.values())[1:]}
    return [meaning for mark, meaning in _LEGEND.items() if mark in marks]


def figures_table(rows: Sequence[Mapping[str, str]]) -> Table:
    name, *figures = rows[0]
    columns = [
        Column(name, overflow="fold"),
        *(Column(each, justify="right", no_wrap=True) for each in figures),
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row.values()))
    return table


def spending_cells(row: UsageRow) -> dict[str, str]:
    return {
        "runs": f"{row['runs']:,}",
        "minutes": _short(round(row["minutes"], 1)),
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
    if 0 < spent["runs_without_cost"] == spent["runs"]:
        return "?"
    return _dollars(spent["cost_usd"], _lacks_a_price(spent))


def _dollars(amount: float, is_partial: bool) -> str:
    return dollars(amount) + ("+" if is_partial else "")


def _count(known: int, unknown: int, total: int) -> str:
    return "?" if 0 < unknown == total else f"{known:,}{'+' if unknown else ''}"


def _short(number: float) -> str:
    for unit, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if number >= size:
            return f"{number / size:.1f}{unit}"
    return f"{number:g}"
