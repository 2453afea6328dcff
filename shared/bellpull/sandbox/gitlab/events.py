"""Webhook payloads, and which hooks receive each."""

import zlib

from . import permissions, views
from .git import NO_COMMIT
from .instance import Instance
from .model import (
    VISIBILITY_LEVELS,
    CommitThreads,
    Container,
    Group,
    Item,
    Json,
    MergeRequest,
    Note,
    Noteable,
    Pipeline,
    Project,
    Snippet,
    User,
)
from .views import fields, timestamp

SUBSCRIPTIONS = {
    "Note Hook": "note_events",
    "Confidential Note Hook": "confidential_note_events",
    "Issue Hook": "issues_events",
    "Confidential Issue Hook": "confidential_issues_events",
    "Merge Request Hook": "merge_requests_events",
    "Pipeline Hook": "pipeline_events",
    "Push Hook": "push_events",
    "Project Hook": "project_events",
    "Subgroup Hook": "subgroup_events",
}


def user(record: User) -> Json:
    return fields(record, "id name username") | {"avatar_url": None, "email": "[REDACTED]"}


def reviewers(item: Item, people: list[User] | None = None, *, asked: User | None = None) -> list[Json]:
    return [
        user(each) | {"state": item.state_of(each), "re_requested": each is asked}
        for each in (item.reviewers if people is None else people)
    ]


def labels(titles: list[str]) -> list[Json]:
    plain = {
        "color": "#6699cc",
        "template": False,
        "description": None,
        "type": "ProjectLabel",
        "group_id": None,
    }
    return [{"id": zlib.crc32(title.encode()), "title": title} | plain for title in titles]


def note_saved(gitlab: Instance, target: Noteable, note: Note, action: str) -> None:
    confidential = note.internal or (isinstance(target, Item) and target.confidential)
    attributes = fields(note, "id discussion_id type internal system position created_at updated_at") | {
        "note": note.body,
        "description": note.body,
        "action": action,
        "url": f"{views.web_url(gitlab, target)}#note_{note.id}",
        "author_id": note.author.id,
        "noteable_type": target.kind,
        "noteable_id": getattr(target, "id", None),
        "project_id": target.project.id,
        "commit_id": target.sha if isinstance(target, CommitThreads) else None,
        "original_position": note.original_position,
        "resolved_by_id": note.resolved_by and note.resolved_by.id,
        "updated_by_id": note.updated_by and note.updated_by.id,
        **dict.fromkeys(("line_code", "change_position", "st_diff", "resolved_at", "resolved_by_push")),
    }
    payload = {
        "object_kind": "note",
        "event_type": "confidential_note" if confidential else "note",
        # The author, also when someone else made the edit.
        "user": user(note.author),
        "project_id": target.project.id,
        **_place(gitlab, target.project),
        "object_attributes": attributes,
        **_noteable(gitlab, target),
    }
    _fire(gitlab, target.project, "Confidential Note Hook" if confidential else "Note Hook", payload)


def item_changed(
    gitlab: Instance, item: Item, actor: User, action: str, changes: Json, *, oldrev: str | None = None
) -> None:
    attributes = _item(gitlab, item) | {"action": action} | ({"oldrev": oldrev} if oldrev else {})
    if isinstance(item, MergeRequest):
        # Two acts never share a time, even on a clock that a test has stopped.
        item.actioned_at = max(gitlab.clock(), item.actioned_at + 0.002)
        attributes |= {"actioned_at": timestamp(item.actioned_at), "system": False}
        kind, event_type, event = "merge_request", "merge_request", "Merge Request Hook"
    elif item.confidential:
        kind, event_type, event = "issue", "confidential_issue", "Confidential Issue Hook"
    else:
        kind, event_type, event = "issue", "issue", "Issue Hook"
    people = {"assignees": list(map(user, item.assignees)), "reviewers": reviewers(item)}
    payload = {
        "object_kind": kind,
        "event_type": event_type,
        "user": user(actor),
        **_place(gitlab, item.project),
        "object_attributes": attributes,
        "labels": labels(item.labels),
        "changes": changes,
        **{name: listed for name, listed in people.items() if listed},
    }
    _fire(gitlab, item.project, event, payload)


def pipeline_changed(gitlab: Instance, pipeline: Pipeline) -> None:
    if pipeline.user.state != "active":
        return
    project, request = pipeline.project, pipeline.merge_request
    attributes = fields(pipeline, "id iid name ref sha source status created_at finished_at") | {
        "tag": False,
        "before_sha": NO_COMMIT,
        "detailed_status": "passed" if pipeline.status == "success" else pipeline.status,
        "stages": list(dict.fromkeys(job.stage for job in pipeline.jobs)),
        "duration": pipeline.finished_at and int(pipeline.finished_at - pipeline.created_at),
        "queued_duration": None,
        "protected_ref": bool(permissions.protections(project, pipeline.ref)),
        "default_branch": pipeline.ref == project.default_branch,
        "variables": [fields(variable, "key value") for variable in pipeline.variables],
        "url": views.pipeline(gitlab, pipeline)["web_url"],
    }
    summary = None
    if request:
        attributes["ref"] = request.source_branch
        summary = fields(request, "id iid title source_branch target_branch state") | {
            "source_project_id": request.source_project.id,
            "target_project_id": request.project.id,
            "url": views.web_url(gitlab, request),
        }
    build = "id stage name status started_at finished_at failure_reason allow_failure"
    payload = {
        "object_kind": "pipeline",
        "object_attributes": attributes,
        "merge_request": summary,
        "user": user(pipeline.user),
        "project": _project(gitlab, project),
        "commit": _commit(gitlab, project, pipeline.sha),
        "builds": [
            fields(job, build) | {"artifacts_file": {"filename": None, "size": None}} for job in pipeline.jobs
        ],
    }
    _fire(gitlab, project, "Pipeline Hook", payload)


def pushed(
    gitlab: Instance, project: Project, actor: User, branch: str, old: str | None, new: str | None
) -> None:
    payload = {
        "object_kind": "push",
        "event_name": "push",
        "before": old or NO_COMMIT,
        "after": new or NO_COMMIT,
        "ref": f"refs/heads/{branch}",
        "checkout_sha": new,
        "user_id": actor.id,
        "user_name": actor.name,
        "user_username": actor.username,
        "project_id": project.id,
        **_place(gitlab, project),
        "commits": [_commit(gitlab, project, new)] if new else [],
    }
    _fire(gitlab, project, "Push Hook", payload)


def project_created(gitlab: Instance, project: Project) -> None:
    payload = _system_event("project_create", project) | {
        "path_with_namespace": project.full_path,
        "project_id": project.id,
        "project_namespace_id": project.parent.id,
        "owners": [],
        "project_visibility": project.visibility,
    }
    _fire(gitlab, project.parent, "Project Hook", payload)


def subgroup_created(gitlab: Instance, group: Group, parent: Group) -> None:
    payload = _system_event("subgroup_create", group) | {
        "full_path": group.full_path,
        "group_id": group.id,
        "parent_group_id": parent.id,
        "parent_full_path": parent.full_path,
    }
    _fire(gitlab, parent, "Subgroup Hook", payload)


def _fire(gitlab: Instance, source: Container, event: str, payload: Json) -> None:
    for container in source.lineage:
        if gitlab.premium or isinstance(container, Project):
            for hook in container.hooks.values():
                if hook.settings.get(SUBSCRIPTIONS[event]):
                    gitlab.webhooks.queue(hook, event, payload)


def _system_event(name: str, container: Container) -> Json:
    when = f"{timestamp(container.created_at)}"[:19] + "Z"
    return {"event_name": name, "created_at": when, "updated_at": when} | fields(container, "name path")


def _project(gitlab: Instance, project: Project) -> Json:
    url = views.project_url(gitlab, project)
    return fields(project, "id name description default_branch") | {
        "web_url": url,
        "homepage": url,
        "git_http_url": f"{url}.git",
        "http_url": f"{url}.git",
        "avatar_url": None,
        "ci_config_path": None,
        "namespace": project.parent.name,
        "path_with_namespace": project.full_path,
        "visibility_level": VISIBILITY_LEVELS[project.visibility],
    }


def _place(gitlab: Instance, project: Project) -> Json:
    repository = fields(project, "name description") | {"homepage": views.project_url(gitlab, project)}
    return {"project": _project(gitlab, project), "repository": repository}


def _commit(gitlab: Instance, project: Project, sha: str) -> Json:
    commit = gitlab.repository(project).commit(sha)
    return fields(commit, "message title") | {
        "id": sha,
        "timestamp": commit.date,
        "url": f"{views.project_url(gitlab, project)}/-/commit/{sha}",
        "author": {"name": commit.author_name, "email": "[REDACTED]"},
    }


def _item(gitlab: Instance, item: Item) -> Json:
    shared = fields(item, "id iid title description state created_at updated_at") | {
        "author_id": item.author.id,
        "last_edited_by_id": item.last_edited_by and item.last_edited_by.id,
        "assignee_ids": [each.id for each in item.assignees],
        "labels": labels(item.labels),
        "url": views.web_url(gitlab, item),
    }
    if not isinstance(item, MergeRequest):
        return shared | {"project_id": item.project.id, "confidential": item.confidential, "type": "Issue"}
    return shared | {
        **fields(item, "source_branch target_branch draft"),
        "work_in_progress": item.draft,
        "source_project_id": item.source_project.id,
        "target_project_id": item.project.id,
        "source": _project(gitlab, item.source_project),
        "target": _project(gitlab, item.project),
        "reviewer_ids": [each.id for each in item.reviewers],
        "last_commit": item.sha and _commit(gitlab, item.project, item.sha),
    }


def _noteable(gitlab: Instance, target: Noteable) -> Json:
    match target:
        case MergeRequest():
            return {"merge_request": _item(gitlab, target)}
        case Item():
            return {"issue": _item(gitlab, target)}
        case CommitThreads():
            return {"commit": _commit(gitlab, target.project, target.sha)}
        case Snippet():
            snippet = fields(target, "id title content file_name created_at") | {
                "author_id": target.author.id,
                "project_id": target.project.id,
                "type": "ProjectSnippet",
                "visibility_level": VISIBILITY_LEVELS[target.visibility],
                "url": views.web_url(gitlab, target),
            }
            return {"snippet": snippet}
    raise TypeError(target)
