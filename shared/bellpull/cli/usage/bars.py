"""A breakdown as a table, with bars where a terminal has room for them."""

import math
from collections.abc import Sequence

import typer
from rich.console import Console

from bellpull.cli.usage.breakdown import Breakdown
from bellpull.cli.usage.tables import UsageRow, figures_table, legend, spending_cells

_SHORTEST_BAR, _LONGEST_BAR = 10, 40
_NARROWEST_NAMES = 20


def show_breakdown(breakdown: Breakdown) -> None:
    rows, by = breakdown.rows(), breakdown.by.value
    cells = [{by: row[by], **spending_cells(row)} for row in [*rows, {by: "Total", **breakdown.total.sums()}]]
    screen, unlimited = Console(), Console(width=10_000)  # However narrow the screen is, no figure is cut.
    notes, table = legend(cells), figures_table(cells)
    if screen.is_terminal:
        longest = max(len(by), *(len(row[by]) for row in cells))
        room = screen.width - (unlimited.measure(table).maximum - longest) - 2
        names = min(longest, max(room - _SHORTEST_BAR, _NARROWEST_NAMES))
        if (length := min(room - names, _LONGEST_BAR)) >= _SHORTEST_BAR:
            heading, bars = _bars(rows, length, "#" if screen.options.ascii_only else "█")
            table = figures_table([row | {heading: bar} for row, bar in zip(cells, [*bars, ""], strict=True)])
            table.columns[-1].justify = "left"
        table.columns[0].max_width = names
    table.rows[-2].end_section = True
    unlimited.print(table)
    if notes:
        typer.echo("\n".join(["", *notes]))


def _bars(rows: Sequence[UsageRow], length: int, block: str) -> tuple[str, list[str]]:
    """Return the bars and their heading. They show the cost, or the runs if nothing has a cost."""
    key, heading = ("cost_usd", "by cost") if any(row["cost_usd"] for row in rows) else ("runs", "by runs")
    most = max(row[key] for row in rows)
    return heading, [block * math.ceil(length * (row[key] / most)) for row in rows]
