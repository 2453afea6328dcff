"""The optional files that an agent writes to `$BELLPULL_OUTPUT_DIR`."""

from __future__ import annotations

import base64
import contextlib
import os
from pathlib import Path

from bellpull.decoding import text_of
from bellpull.job.hand_in.private_git import is_regular
from bellpull.job.redaction import Secrets
from bellpull.job_limits import MAX_LISTED_PATHS, REVIEW_FILE_BYTES
from bellpull.job_protocol import FileProblem, ReviewBody, SentFileBody
from bellpull.reasoning import without_reasoning

OUTPUT_FOLDER = "output"
_QUESTION_FILE_CHARACTERS = 20_000  # The gateway redacts it, and only then cuts it.
_REASONING_BYTES = 1_000_000


class BadOutputFile(Exception):
    """An output file cannot be handed in, for the reason in `why`."""

    def __init__(self, why: FileProblem) -> None:
        super().__init__(why)
        self.why = why


def read_output_file(job_folder: Path, name: str, max_characters: int) -> str:
    """The file's text, which is empty if the agent wrote none."""
    file = find_output_file(job_folder, name)
    try:
        text = output_bytes(file, 4 * max_characters + _REASONING_BYTES).decode("utf-8-sig") if file else ""
    except UnicodeDecodeError as error:
        raise BadOutputFile("unreadable") from error
    text = without_reasoning(text.replace("\r\n", "\n").replace("\r", "\n"))
    if len(text) > max_characters:
        raise BadOutputFile("too_large")
    return text


def question_file(job_folder: Path, secrets: Secrets) -> str:
    """Return the text of `question.md`, which is empty if the agent wrote none."""
    return secrets.redact(read_output_file(job_folder, "question.md", _QUESTION_FILE_CHARACTERS))


def review_files(job_folder: Path, secrets: Secrets) -> ReviewBody:
    """Return `findings.json` and `replies.json`, if the agent wrote them. The gateway parses them."""
    files: ReviewBody = {}
    for name in ("findings", "replies"):
        if file := find_output_file(job_folder, f"{name}.json"):
            files[name] = _sent_file(file, REVIEW_FILE_BYTES[name], secrets)
    return files


def named_files(job_folder: Path, wanted: dict[str, int], secrets: Secrets) -> dict[str, SentFileBody]:
    """Return those of the files that the brief names which the agent wrote. The gateway parses them."""
    found = {name: find_output_file(job_folder, name) for name in wanted}
    return {name: _sent_file(file, wanted[name], secrets) for name, file in found.items() if file}


def _sent_file(file: Path, max_bytes: int, secrets: Secrets) -> SentFileBody:
    try:
        return {"content": base64.b64encode(redacted_json(file, max_bytes, secrets)).decode()}
    except BadOutputFile as error:
        return {"problem": error.why}


def unused_files(job_folder: Path, secrets: Secrets, used: list[str]) -> list[str]:
    """Name what the agent left in the folder besides the files in `used`. An empty file holds nothing."""
    folder = job_folder / OUTPUT_FOLDER
    if folder.is_symlink():
        return []
    others = set(folder.iterdir()) - {find_output_file(job_folder, name) for name in used}
    names = sorted(os.fsencode(file.name) for file in others if file.lstat().st_size)
    return [secrets.redact_bytes(name).decode(errors="replace") for name in names[:MAX_LISTED_PATHS]]


def find_output_file(job_folder: Path, name: str) -> Path | None:
    """Find an output file by its name in any letter case. An exact match comes first."""
    folder = job_folder / OUTPUT_FOLDER
    if os.path.lexists(folder / name):
        return folder / name
    with contextlib.suppress(OSError):
        return min((file for file in folder.iterdir() if file.name.lower() == name), default=None)
    return None


def output_bytes(file: Path, max_bytes: int) -> bytes:
    if file.parent.is_symlink() or not is_regular(file):
        raise BadOutputFile("unreadable")
    try:
        with file.open("rb") as opened:
            content = opened.read(max_bytes + 1)
    except OSError as error:
        raise BadOutputFile("unreadable") from error
    if len(content) > max_bytes:
        raise BadOutputFile("too_large")
    return content


def redacted_json(file: Path, max_bytes: int, secrets: Secrets) -> bytes:
    content = output_bytes(file, max_bytes)
    # In UTF-16 a secret would not be recognised. What does not decode here, the gateway refuses.
    with contextlib.suppress(UnicodeError):
        content = text_of(content).encode()
    content = secrets.redact_bytes(content)
    if len(content) > max_bytes:
        raise BadOutputFile("too_large")
    return content
