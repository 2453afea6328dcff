"""The files that a goal shows. They are stored with the run, so its job needs no right to their source."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bellpull.errors import BellpullError, Refused
from bellpull.services import Services
from bellpull.store.launch import KeptFile
from bellpull.telemetry import log_fault

MAX_FILES = 20
MAX_FILE_BYTES = 4_000_000  # In base64 it has to fit a function's reply of 6 MB.
MAX_TOTAL_BYTES = 12_000_000
MAX_SECONDS = 15  # The function that starts a run has 60.
_TOO_MANY = f"Only the first {MAX_FILES} files are fetched."
# The list shares the brief's row.
_MAX_LISTED = 50
_LINK_BYTES = 250
_NAME_BYTES = 80
# Agents recognise a picture by its file name, and a chat may give a picture no name.
_SIGNATURES = {
    ".png": b"\x89PNG",
    ".jpg": b"\xff\xd8\xff",
    ".gif": b"GIF8",
    ".webp": b"RIFF....WEBP",
    ".pdf": b"%PDF",
}


@dataclass(frozen=True)
class Attachment:
    """A file that a request may show. It is fetched only if its `link` is in the finished goal."""

    link: str
    name: str
    read: Callable[[], Iterable[bytes]]
    """Gives the content in pieces. The agent is told the message of a `Refused` or a `PassingFault`."""


def safe_file_name(name: str) -> str:
    """Make a name one word that is safe for a shell and a file system.

    A long name keeps its end, which says what kind of file it is.
    """
    word = re.sub(r"[^\w.+-]+", "_", name).encode()[-_NAME_BYTES:].decode(errors="ignore")
    return word.strip("._-") or "file"


def keep(services: Services, run_id: str, goal: str, offered: Iterable[Attachment]) -> list[KeptFile]:
    """Fetch and store what the goal shows, in its order. What cannot be had is listed with the cause."""
    by_link = {each.link: each for each in offered if each.link in goal}
    shown = [by_link[link] for link in sorted(by_link, key=goal.index)]
    keeper = _Keeper(services, run_id)
    kept = [keeper.keep(number, each) for number, each in enumerate(shown[:_MAX_LISTED], 1)]
    if rest := len(shown) - len(kept):
        kept.append(KeptFile(link=f"{rest} more", left_out=_TOO_MANY))
    return kept


class _Keeper:
    def __init__(self, services: Services, run_id: str) -> None:
        self._services, self._run_id = services, run_id
        self._deadline = services.clock() + MAX_SECONDS
        self._room = MAX_TOTAL_BYTES

    def keep(self, number: int, attachment: Attachment) -> KeptFile:
        link = attachment.link.encode()[:_LINK_BYTES].decode(errors="ignore")
        if number > MAX_FILES:
            return KeptFile(link=link, left_out=_TOO_MANY)
        try:
            content = self._read(attachment)
            parts = self._services.store.attachments.put(f"{self._run_id}#{number}", content)
        except Exception as error:
            log_fault("An attachment is left out", error)
            cause = str(error)[:200] if isinstance(error, BellpullError) else "It could not be fetched."
            return KeptFile(link=link, left_out=cause)
        self._room -= len(content)
        return KeptFile(
            link=link, name=f"{number}-{_with_kind(safe_file_name(attachment.name), content)}", parts=parts
        )

    def _read(self, attachment: Attachment) -> bytes:
        self._check_time()
        content = bytearray()
        for piece in attachment.read():
            content += piece
            if len(content) > MAX_FILE_BYTES:
                raise Refused(f"It is larger than {MAX_FILE_BYTES // 10**6} MB.")
            if len(content) > self._room:
                raise Refused(f"The files together may have {MAX_TOTAL_BYTES // 10**6} MB.")
            self._check_time()
        return bytes(content)

    def _check_time(self) -> None:
        if self._services.clock() > self._deadline:
            raise Refused(f"The {MAX_SECONDS} seconds for fetching files ran out.")


def _with_kind(name: str, content: bytes) -> str:
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, content, re.DOTALL)), "")
    return name if name.lower().replace(".jpeg", ".jpg").endswith(kind) else name + kind
