"""How commands print their results."""

import json
import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

ItemT = TypeVar("ItemT")

_COUNTED_EVERY = 50


def show_table(rows: Sequence[Mapping[str, Any]], *, as_json: bool, when_empty: str) -> None:
    if as_json:
        typer.echo(json.dumps(rows, indent=2))
    elif not rows:
        typer.echo(when_empty)
    else:
        table = Table(*rows[0], box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for row in rows:
            table.add_row(*map(_cell, row.values()))
        # A cut id or path cannot be copied, so the table is as wide as it needs to be.
        Console(width=10_000).print(table)


def _cell(value: Any) -> Text:
    if isinstance(value, bool):
        return Text("yes" if value else "no")
    return Text("" if value is None else printable(str(value)))


def printable(text: str) -> str:
    """Drop the control characters by which an agent's text could drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def dollars(amount: float) -> str:
    return "<$0.01" if 0 < amount < 0.005 else f"${amount:,.2f}"


def with_visible_controls(text: str) -> str:
    """Write each character that could drive the terminal, or reverse a line, as its escape.

    So is a byte that is no UTF-8, if the text was decoded with `surrogateescape`.
    """
    controls = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\udc80-\udcff]"
    return re.sub(controls, lambda found: ascii(found[0])[1:-1].replace("udc", "x"), text)


def show_result(result: Mapping[str, Any], summary: str, *, as_json: bool) -> None:
    typer.echo(json.dumps(result, indent=2) if as_json else printable(summary))


def progress(items: Iterable[ItemT], what: str) -> Generator[ItemT, None, None]:
    """Pass the items on, with a running count where standard error is a terminal."""
    with Console(stderr=True).status(what) as status:
        for count, item in enumerate(items, 1):
            status.update(f"{what}: {count:,}")
            yield item


def counted(items: Sequence[ItemT], what: str) -> Iterator[ItemT]:
    """Yield the items. For a long list, print the progress on standard error now and then, also in CI."""
    for done, item in enumerate(items):
        if len(items) >= _COUNTED_EVERY and done % _COUNTED_EVERY == 0:
            typer.echo(f"{what}: {done:,} of {len(items):,}", err=True)
        yield item
