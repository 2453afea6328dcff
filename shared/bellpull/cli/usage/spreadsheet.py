"""A breakdown as CSV, in which a spreadsheet takes no name for a formula, a number or a date."""

import csv
import re
import sys

from bellpull.cli.output import printable
from bellpull.cli.usage.breakdown import Breakdown, SumBy

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|(nov|dec)(ember)?"
)
# Quotation marks do not help: a spreadsheet takes them off, and then guesses what the cell is.
_MAY_BE_CONVERTED = re.compile(rf"[^a-z]|(true|false)$|({_MONTH})\W*\d", re.IGNORECASE)


def write_csv(breakdown: Breakdown) -> None:
    writer = csv.DictWriter(sys.stdout, breakdown.columns, lineterminator="\n")
    writer.writeheader()
    for row in breakdown.rows():
        if breakdown.by is not SumBy.DAY:
            row[breakdown.by] = _as_text(row[breakdown.by])
        is_unknown = 0 < row["runs"] == row["runs_without_cost"]
        writer.writerow(row | {"cost_usd": None if is_unknown else f"{row['cost_usd']:.6f}"})


def _as_text(name: str) -> str:
    name = printable(name)
    return f"'{name}" if _MAY_BE_CONVERTED.match(name) else name
