"""Gives a job the attachments that were stored with its run. Nothing here can fetch any other file."""

from base64 import b64encode

from pydantic import Field

from bellpull.domain import Record
from bellpull.errors import ApiError
from bellpull.job_protocol import AttachmentReply
from bellpull.run_api.access import require_open
from bellpull.services import Services
from bellpull.store.records import Run


class WantedFile(Record):
    number: int = Field(ge=1)
    """The file's position in the brief's `attachments`, counted from 1."""


def hand_out(services: Services, run: Run, wanted: WantedFile) -> AttachmentReply:
    brief = services.store.briefs.get(require_open(run).id)
    listed = brief.attachments if brief else []
    if wanted.number > len(listed) or (kept := listed[wanted.number - 1]).left_out:
        raise ApiError(404, "The run has no such file.")
    content = services.store.attachments.get(f"{run.id}#{wanted.number}", kept.parts) if kept.parts else b""
    if kept.parts and not content:
        raise ApiError(404, "The file has expired.")
    return {"content": b64encode(content).decode()}
