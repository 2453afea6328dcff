"""The optional files that an agent writes to `$BELLPULL_OUTPUT_DIR`."""

from __future__ import annotations

import os
from pathlib import Path

from bellpull.runners.job.private_git import is_regular

OUTPUT_FOLDER = "output"


class BadOutputFile(Exception):
    """Its message is the `why` of what is left out."""


def read_output_file(job_folder: Path, name: str, max_characters: int) -> str:
    """The file's text, which is empty if the agent wrote none."""
    file = job_folder / OUTPUT_FOLDER / name
    if not os.path.lexists(file):
        return ""
    if file.parent.is_symlink() or not is_regular(file):
        raise BadOutputFile("unreadable")
    try:
        with file.open(encoding="utf-8-sig") as content:
            text = content.read(max_characters + 1)
    except (OSError, UnicodeDecodeError) as error:
        raise BadOutputFile("unreadable") from error
    if len(text) > max_characters:
        raise BadOutputFile("too_large")
    return text
