"""One line of the results."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class ReportRow:
    """Without a target, a row only informs."""

    measure: str
    found: str
    target: str = ""
    holds: bool = True

    def __str__(self) -> str:
        verdict = ("holds" if self.holds else "FAILS") if self.target else ""
        return f"{verdict:5}  {self.measure:62}  {self.target:15}  {self.found}"


def at_most(measure: str, value: float, limit: float, *, unit: str = "", detail: str = "") -> ReportRow:
    found = f"{value:.3g}{unit}" + (f" ({detail})" if detail else "")
    return ReportRow(measure, found, f"at most {limit:g}{unit}", value <= limit)
