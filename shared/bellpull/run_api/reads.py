"""What an agent may read from GitLab: an allow-list, with the lesser of the two identities' rights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from bellpull.disclosure import knows_confidential
from bellpull.errors import ApiError, RateLimited, Refused
from bellpull.reading.rights import Readable, RunRights
from bellpull.run_api import code_reads, item_reads
from bellpull.run_api.access import require_open
from bellpull.run_api.read_call import UNSEEN, ReadCall, ReadQuery
from bellpull.services import Services
from bellpull.store.records import Run

_KEPT_FOR_OTHERS = "GitLab's rate limit is nearly reached, and the rest is kept for other requests."
_LEFT_OUT = (
    "Confidential issues or internal notes. Ask with --confidential (confidential=true) only if you need "
    "them: once you have seen one, your changes may not be committed."
)


@dataclass(frozen=True)
class _Kind:
    readable: Readable
    parameter: str | None
    """The query parameter that this kind of read requires."""
    fetch: Callable[[ReadCall], dict[str, Any]]


_KINDS = {
    "issues": _Kind("issues", None, item_reads.search),
    "issue": _Kind("issues", "iid", item_reads.item),
    "issue_threads": _Kind("issues", "iid", item_reads.threads),
    "issue_links": _Kind("issues", "iid", item_reads.links),
    "labels": _Kind("issues", None, item_reads.labels),
    "merge_requests": _Kind("merge_requests", None, item_reads.search),
    "merge_request": _Kind("merge_requests", "iid", item_reads.item),
    "merge_request_threads": _Kind("merge_requests", "iid", item_reads.threads),
    "merge_request_links": _Kind("merge_requests", "iid", item_reads.links),
    "merge_request_pipelines": _Kind("merge_requests", "iid", code_reads.merge_request_pipelines),
    "diff": _Kind("merge_requests", "iid", code_reads.diff),
    "file": _Kind("repository", "path", code_reads.file),
    "pipelines": _Kind("pipelines", None, code_reads.pipelines),
    "jobs": _Kind("pipelines", "pipeline_id", code_reads.jobs),
    "job_log": _Kind("logs", "job_id", code_reads.log),
}


def read(services: Services, run: Run, kind: str, parameters: Mapping[str, str]) -> dict[str, Any]:
    require_open(run)
    if kind not in _KINDS:
        raise ApiError(404, f"The kinds that can be read are {', '.join(_KINDS)}.")
    wanted = _KINDS[kind]
    try:
        query = ReadQuery.model_validate(dict(parameters))
    except ValidationError as error:
        raise ApiError(400, f"{error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}") from None
    if wanted.parameter and not getattr(query, wanted.parameter):
        raise ApiError(400, f"{wanted.parameter}: it is required.")
    rights = RunRights(services, run.launched)
    if seconds := rights.pause():
        raise RateLimited(_KEPT_FOR_OTHERS, retry_after=seconds)
    try:
        if (access := rights.to(wanted.readable, query.project or run.launched.project.id)) is None:
            raise ApiError(404, UNSEEN)
        found = wanted.fetch(ReadCall(rights, access, wanted.readable, query))
    except Refused as refusal:
        raise ApiError(404, UNSEEN) from refusal
    if run.has_read_confidential or not _holds_confidential(found):
        return found
    # An issue that is itself confidential was asked for by its number.
    if _has_changes_to_lose(run) and not (query.confidential or found.get("confidential")):
        return {name: _open_part(value) for name, value in found.items()} | {"left_out": _LEFT_OUT}
    _mark(services, run)
    return found


def _has_changes_to_lose(run: Run) -> bool:
    """Whether something confidential, met by chance, would keep its changes from being committed."""
    launch = run.launched
    is_open = launch.project.visibility != "private" and not knows_confidential(run)
    return is_open and launch.may_change != "nothing"


def _open_part(value: object) -> object:
    return [each for each in value if not _holds_confidential(each)] if isinstance(value, list) else value


def _holds_confidential(value: object) -> bool:
    """Whether a read's result has a confidential issue or an internal note anywhere in it.

    Every read flags these wherever it shows them.
    """
    if isinstance(value, dict):
        is_flagged = value.get("confidential") or value.get("internal")
        return bool(is_flagged) or any(map(_holds_confidential, value.values()))
    return isinstance(value, list) and any(map(_holds_confidential, value))


def _mark(services: Services, run: Run) -> None:
    """Record that the run has read something confidential, before the agent is shown it.

    A run that has an outcome is refused, since publishing may have begun.
    """
    event = "read something confidential"
    if not services.store.runs.record(run.id, event, unless=("outcome",), has_read_confidential=True):
        raise ApiError(404, UNSEEN)
