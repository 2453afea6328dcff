"""What a check finds."""

from dataclasses import dataclass
from typing import Literal

SETUP = "Run `bellpull setup gitlab --group GROUP` again."


@dataclass(frozen=True)
class Finding:
    status: Literal["ok", "warn", "fail", "skip"]
    detail: str
    fix: str = ""


def fine(detail: str) -> Finding:
    return Finding("ok", detail)


def failure(detail: str, fix: str) -> Finding:
    return Finding("fail", detail, fix)
