"""Putting the files that the goal shows into a folder, and telling the agent which is which."""

from __future__ import annotations

import base64
import time
from pathlib import Path

from bellpull.brief.job_notes import attachments_note
from bellpull.job.gateway import Gateway
from bellpull.job.patience import FETCH_SECONDS, pauses_until
from bellpull.job.stop import CallFailed, say
from bellpull.job_protocol import BriefAttachment, ClaimReply

ATTACHMENTS_FOLDER = "attachments"


def collect_attachments(gateway: Gateway, brief: ClaimReply, job_folder: Path) -> list[str]:
    """Download the attachments into a folder, and return the notes for the agent.

    The folder is made even when there are no attachments.
    """
    folder = job_folder / ATTACHMENTS_FOLDER
    folder.mkdir()
    folder.chmod(0o755)
    listed = brief.get("attachments")
    if not listed:
        return []
    say("Collecting the attachments")
    end = time.monotonic() + FETCH_SECONDS
    files = [
        (kept["link"], collect_attachment(gateway, number, kept, folder, end))
        for number, kept in enumerate(listed, 1)
    ]
    return [attachments_note(files)]


def collect_attachment(
    gateway: Gateway, number: int, kept: BriefAttachment, folder: Path, end: float
) -> Path | str:
    """Save one attachment. Return its path, or the reason why it is left out."""
    if kept["left_out"]:
        return kept["left_out"]
    path = folder / Path(kept["name"]).name
    try:
        reply = gateway.send("attachment", {"number": number}, pauses_until(end))
        path.write_bytes(base64.b64decode(reply["content"]))
        path.chmod(0o644)
    except CallFailed as error:
        return str(error)
    except (KeyError, OSError, ValueError) as error:
        return f"Saving it failed with {type(error).__name__}."
    return path
