"""What a run was asked, where that can be read, and which agent got it."""

import re
from contextlib import suppress
from typing import Any

from bellpull.brief.goal import request_in
from bellpull.cli.stack import Stack
from bellpull.errors import BellpullError
from bellpull.store.launch import Brief
from bellpull.store.records import Run
from bellpull.store.store import Store
from bellpull.surfaces.gitlab.authorship import digest


def asked(store: Store, run: Run, gitlab_url: str | None) -> dict[str, Any]:
    brief, place = store.briefs.get(run.id) if run.launch else None, run.request.get("place")
    has_own_link = run.launch and run.launch.request_url
    return {
        "request": request_in(brief.goal) if brief else _stored_request(store, run),
        "request_url": _request_url(run, gitlab_url),
        "chat_message": f"{place['ts']} in {place['channel']}" if place and not has_own_link else None,
        "agent": brief and _agent(brief),
        "model": brief and brief.agent.get("environment", {}).get("BELLPULL_MODEL"),
    }


def words_in_gitlab(stack: Stack, run: Run) -> str | None:
    """Read the note that asked for a run, unless it has been edited since."""
    request = run.request
    if not (request.get("note_id") and request.get("discussion_id")):
        return None
    with suppress(BellpullError):  # The rest of a run is worth showing while GitLab is away.
        gitlab = stack.gitlab.acting_as(request["manager_account"])
        thread = gitlab.discussion(request["parent"], request["discussion_id"])
        for note in thread.notes if thread else ():
            is_as_asked = note.is_untouched or digest(note.body) == request.get("note_digest")
            if note.id == request["note_id"] and is_as_asked:
                return note.body
    return None


def _agent(brief: Brief) -> str | None:
    if (agent := brief.about_agent) is None:
        return None
    return f"{agent.name} ({agent.preset})" if agent.preset not in (None, agent.name) else agent.name


def _stored_request(store: Store, run: Run) -> str | None:
    """Return the words of a request that has no brief. Those of a GitLab note are only in GitLab."""
    request = run.request
    if text := request.get("text") or request.get("task", {}).get("goal"):
        return str(text)
    if "place" in request and (long := store.chat(run.adapter_key).long_texts.get(run.id)):
        return long.text
    further = store.further_messages.get(run.offered_to) if run.offered_to else None
    return next((each.words for each in further.messages if each.run_id == run.id), None) if further else None


def _request_url(run: Run, gitlab_url: str | None) -> str | None:
    """Return the link to the request's own message, or else to what it is about."""
    launch, request = run.launch, run.request
    if launch and launch.request_url:
        return launch.request_url
    task = request.get("task", {})
    path = request.get("project_path") or task.get("project")
    project = launch.project.web_url if launch else gitlab_url and path and f"{gitlab_url.rstrip('/')}/{path}"
    if not project:
        return None
    if request.get("pipeline_id") and not request.get("note_id"):
        return f"{project}/-/pipelines/{request['pipeline_id']}"
    if parent := request.get("parent"):
        page = re.sub(r"^/projects/[^/]+/", "", parent).replace("repository/commits/", "commit/")
        return f"{project}/-/{page}" + (f"#note_{note}" if (note := request.get("note_id")) else "")
    item = launch.model_dump() if launch else task
    pages = [f"/-/{kind}s/{iid}" for kind in ("issue", "merge_request") if (iid := item.get(f"{kind}_id"))]
    return project + "".join(pages[:1])
