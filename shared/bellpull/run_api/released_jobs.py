"""Finds the failure code for a job of an earlier release, which reports only a sentence.

Those jobs' sentences no longer change. A new cause gets a `FailureCode`, and no pattern here.
"""

import re

from bellpull.job_protocol import FailureCode

_PATTERNS: dict[FailureCode, str] = {
    "clone_failed": r"^The repository could not be cloned\.\Z",
    "no_git": r"image has no git",
    "bad_model_address": r"^The model cannot be reached: ",
    "bad_model_secret": r"^The model's secret ",
    "cannot_install": r"^Cannot install ",
    "program_missing": r"a program is missing",
    "install_failed": r"^The agent's install command exited",
    "cancelled": r"^The job was cancelled or ended by its runner",
}


def code_of_sentence(detail: str) -> FailureCode:
    return next((code for code, pattern in _PATTERNS.items() if re.search(pattern, detail)), "other")
