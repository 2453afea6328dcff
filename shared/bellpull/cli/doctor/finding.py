"""What a check finds."""

from dataclasses import dataclass
from typing import Literal

Problem = tuple[str, str]
"""What is wrong, and its fix."""


def setup_again(path: str) -> str:
    return f"Run `bellpull setup gitlab --group {path.partition('/')[0]}` again."


SETUP = setup_again("GROUP")


@dataclass(frozen=True)
class CheckResult:
    status: Literal["ok", "warn", "fail", "skip"]
    detail: str
    fix: str = ""


def fine(detail: str) -> CheckResult:
    return CheckResult("ok", detail)


def failure(detail: str, fix: str) -> CheckResult:
    return CheckResult("fail", detail, fix)
