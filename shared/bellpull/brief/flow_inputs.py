"""What a flow needs besides the checkout, gathered the same way for every surface."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ConfigDict, ValidationError

from bellpull.brief.goal_parts import GoalPart
from bellpull.brief.quoted_files import QuotedFiles, file_sections
from bellpull.brief.quoted_jobs import failure_report
from bellpull.catalog.flows import Need
from bellpull.clients.gitlab.api import GitLab
from bellpull.decoding import shown_text
from bellpull.domain import Record
from bellpull.errors import FlowError, Reason, Wording, cannot_start
from bellpull.quoting import clip
from bellpull.reading import pipelines
from bellpull.reading.diffs import changed_files
from bellpull.store.launch import Launch

_MAX_BYTES = 100_000
_QUOTED_BYTES = 40_000
_NOTHING_TO_REVIEW = Wording(
    "I can't work from here.", "Ask on the merge request. From outside GitLab, give its number."
)


class _Location(Record):
    model_config = ConfigDict(extra="allow")

    file: str


class _Finding(Record):
    """One entry of `vulnerabilities` in a GitLab security report."""

    model_config = ConfigDict(extra="allow")

    id: str
    identifiers: list[dict[str, Any]]
    location: _Location


class Gathered(NamedTuple):
    text: str
    """The input as it goes into the context file."""
    sections: list[GoalPart]
    changed_paths: Sequence[str] = ()


def _lacks(detail: str) -> FlowError:
    return cannot_start(detail, "The same request would fail again, so supply that first.")


def _diff(gitlab: GitLab, launch: Launch) -> Gathered:
    if launch.merge_request_id is None:
        raise FlowError(
            Reason.UNSUPPORTED_RESOURCE, "A review needs a merge request.", wording=_NOTHING_TO_REVIEW
        )
    files = changed_files(gitlab, launch.project.id, launch.merge_request_id)
    heading = _heading("The merge request's diff", "diff")
    paths = [file.new_path for file in files.files]
    return Gathered(QuotedFiles(*files).diff(_MAX_BYTES), file_sections(files, heading, _QUOTED_BYTES), paths)


def _failed_jobs(gitlab: GitLab, launch: Launch, context: Mapping[str, Any]) -> str:
    project_id, pipeline_id = launch.project.id, context.get("pipeline_id")
    if pipeline_id is None:
        refs = [f"refs/merge-requests/{launch.merge_request_id}/head"] if launch.merge_request_id else []
        found = (
            gitlab.newest_failed_pipeline(project_id, ref) for ref in [*refs, launch.source_branch] if ref
        )
        pipeline_id = next((pipeline.id for pipeline in found if pipeline), None)
    if not str(pipeline_id).isdecimal():
        raise _lacks("No failed pipeline was found. Give its number as pipeline_id in the context.")
    failed = pipelines.failed_jobs(gitlab, project_id, int(str(pipeline_id)))
    return failure_report(gitlab, project_id, failed)(_QUOTED_BYTES)


def _jenkinsfile(gitlab: GitLab, launch: Launch, context: Mapping[str, Any]) -> str:
    path = str(context.get("jenkinsfile_path", "Jenkinsfile"))
    content = gitlab.file(launch.project.id, path, launch.source_branch) if launch.source_branch else None
    if content is None:
        raise _lacks(f"There is no {path[:200]}. Give its path as jenkinsfile_path in the context.")
    return shown_text(content)


def _finding(_gitlab: GitLab, _launch: Launch, context: Mapping[str, Any]) -> str:
    try:
        finding = _Finding.model_validate(context.get("finding"))
    except ValidationError as error:
        field = ".".join(map(str, ("finding", *error.errors()[0]["loc"])))
        detail = f"The context lacks a valid {field}. Give one vulnerability of a GitLab security report."
        raise _lacks(detail) from None
    # A secret scanner puts the secret itself there.
    return json.dumps(finding.model_dump(exclude={"raw_source_code_extract"}), indent=1, ensure_ascii=False)


_GATHERERS: dict[Need, tuple[str, Callable[[GitLab, Launch, Mapping[str, Any]], str]]] = {
    "failed_jobs": ("The end of each failed job's log", _failed_jobs),
    "jenkinsfile": ("The Jenkinsfile", _jenkinsfile),
    "finding": ("The finding", _finding),
}


def _heading(name: str, need: Need) -> str:
    return f"{name}, quoted (also `{need}` in the context file):"


def gather(need: Need, gitlab: GitLab, launch: Launch, context: Mapping[str, Any]) -> Gathered:
    if need == "diff":
        return _diff(gitlab, launch)
    name, gatherer = _GATHERERS[need]
    text = clip(gatherer(gitlab, launch, context), _MAX_BYTES)
    section = GoalPart.quoting(
        _heading(name, need), lambda _room: text, _QUOTED_BYTES, "The context file has more."
    )
    return Gathered(text, [section])
