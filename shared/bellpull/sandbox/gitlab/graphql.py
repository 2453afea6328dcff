"""The GraphQL queries that Bellpull makes: a note's editor, resolved threads, reviewers and policies."""

import re

from . import execution_policies, permissions, views
from .instance import Instance
from .model import AccessLevel, Json, MergeRequest, Note, Project, State, User

_NOTE_QUERY = "query($id: NoteID!) { note(id: $id) { body lastEditedBy { id username } } }"
_THREADS_QUERY = (
    "query($project: ID!, $iids: [String!], $after: String) { projects(ids: [$project], first: 1) { nodes { "
    "mergeRequests(iids: $iids) { nodes { iid discussions(first: 100, after: $after) { "
    "nodes { id resolved } pageInfo { hasNextPage endCursor } } } } } } }"
)
_POLICIES_QUERY = (
    "query($path: ID!) { project(fullPath: $path) { "
    "pipeline: pipelineExecutionPolicies(relationship: INHERITED, includeUnscoped: false) "
    "{ nodes { name enabled yaml } } "
    "scan: scanExecutionPolicies(relationship: INHERITED, includeUnscoped: false) "
    "{ nodes { name enabled yaml } } } }"
)
_REVIEWERS_QUERY = (
    "query($project: ID!, $iid: String!) { projects(ids: [$project], first: 1) { nodes { "
    "mergeRequest(iid: $iid) { allowsMultipleReviewers } } } }"
)
_PAGE_SIZE = 100
_NOTE_ID = re.compile(r"gid://gitlab/(?:Discussion|Diff)?Note/(\d+)")


def answer(gitlab: Instance, viewer: User | None, parameters: Json) -> Json:
    """Answer a GraphQL query. Errors come with HTTP 200, and what the viewer may not read is null."""
    state = gitlab.state
    if parameters.get("query") == _REVIEWERS_QUERY:
        return {"data": {"projects": {"nodes": _allows_reviewers(gitlab, viewer, parameters["variables"])}}}
    if parameters.get("query") == _THREADS_QUERY:
        return {"data": {"projects": {"nodes": _projects(state, viewer, parameters["variables"])}}}
    if parameters.get("query") == _POLICIES_QUERY:
        return {"data": {"project": _policies(state, viewer, parameters["variables"]["path"])}}
    note_id = _NOTE_ID.fullmatch(str((parameters.get("variables") or {}).get("id")))
    if parameters.get("query") != _NOTE_QUERY or note_id is None:
        return {"errors": [{"message": "The stand-in does not serve this query."}]}
    note = _find(state, viewer, int(note_id[1]))
    if note is None:
        return {"data": {"note": None}}
    editor = note.updated_by
    shown_editor = editor and {"id": f"gid://gitlab/User/{editor.id}", "username": editor.username}
    return {"data": {"note": {"body": note.body, "lastEditedBy": shown_editor}}}


def _policies(state: State, viewer: User | None, path: str) -> Json | None:
    project = state.project(path)
    if project is None or not project.visible_to(viewer):
        return None
    may_read = project.role_of(viewer) >= AccessLevel.DEVELOPER
    return {
        kind: execution_policies.shown(project, kind) if may_read else {"nodes": []}
        for kind in ("pipeline", "scan")
    }


def _project(state: State, viewer: User | None, variables: Json) -> Project | None:
    project = state.projects.get(int(variables["project"].removeprefix("gid://gitlab/Project/")))
    return project if project and permissions.reads_code(project, viewer) else None


def _allows_reviewers(gitlab: Instance, viewer: User | None, variables: Json) -> list[Json]:
    if (project := _project(gitlab.state, viewer, variables)) is None:
        return []
    is_there = int(variables["iid"]) in project.merge_requests
    return [{"mergeRequest": {"allowsMultipleReviewers": gitlab.premium} if is_there else None}]


def _projects(state: State, viewer: User | None, variables: Json) -> list[Json]:
    if (project := _project(state, viewer, variables)) is None:
        return []
    requests = [each for each in project.merge_requests.values() if str(each.iid) in variables["iids"]]
    nodes = [
        {"iid": str(each.iid), "discussions": _discussions(each, viewer, int(variables.get("after") or 0))}
        for each in requests[::-1][:_PAGE_SIZE]
    ]
    return [{"mergeRequests": {"nodes": nodes}}]


def _discussions(request: MergeRequest, viewer: User | None, start: int) -> Json:
    """Return a page of a merge request's discussions.

    System notes are discussions too, and take their places on a page.
    """
    threads: dict[str, list[Note]] = {}
    for note in request.notes:
        if permissions.reads_note(request, note, viewer):
            resolvable = threads.setdefault(note.discussion_id, [])
            resolvable += [note] if views.is_resolvable(request, note) else []
    nodes = [
        {
            "id": f"gid://gitlab/Discussion/{thread}",
            "resolved": bool(notes) and all(note.resolved_by for note in notes),
        }
        for thread, notes in threads.items()
    ]
    end = min(start + _PAGE_SIZE, len(nodes))
    return {"nodes": nodes[start:end], "pageInfo": {"hasNextPage": end < len(nodes), "endCursor": str(end)}}


def _find(state: State, viewer: User | None, note_id: int) -> Note | None:
    for project in state.projects.values():
        for target in (*project.issues.values(), *project.merge_requests.values()):
            for note in target.notes:
                if note.id == note_id:
                    may_read = permissions.reads(target, viewer) and permissions.reads_note(
                        target, note, viewer
                    )
                    return note if may_read else None
    return None
