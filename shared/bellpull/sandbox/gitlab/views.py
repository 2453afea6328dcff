"""How the REST API shows each record."""

from datetime import UTC, datetime

from . import permissions
from .git import Commit
from .instance import Instance
from .model import (
    CiJob,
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


def timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def fields(record: object, names: str) -> Json:
    """Return the named attributes, with those that end in `_at` as timestamps."""
    values = {name: getattr(record, name) for name in names.split()}
    return {name: timestamp(value) if name.endswith("_at") else value for name, value in values.items()}


def project_url(gitlab: Instance, project: Project) -> str:
    return f"{gitlab.url}/{project.full_path}"


def web_url(gitlab: Instance, target: Noteable) -> str:
    base = project_url(gitlab, target.project)
    match target:
        case MergeRequest():
            return f"{base}/-/merge_requests/{target.iid}"
        case Item():
            return f"{base}/-/issues/{target.iid}"
        case Snippet():
            return f"{base}/-/snippets/{target.id}"
        case CommitThreads():
            return f"{base}/-/commit/{target.sha}"
    raise TypeError(target)


def user(gitlab: Instance, record: User) -> Json:
    """Show a user. Lists and nested users have no `bot`; only a look-up by id does."""
    url = f"{gitlab.url}/{record.username}"
    return fields(record, "id username name state") | {"locked": False, "avatar_url": None, "web_url": url}


def group(gitlab: Instance, record: Group) -> Json:
    return fields(record, "id name path full_path description visibility membership_lock created_at") | {
        "full_name": _full_name(record),
        "parent_id": record.parent.id if record.parent else None,
        "web_url": f"{gitlab.url}/groups/{record.full_path}",
    }


def project(gitlab: Instance, record: Project, viewer: User | None) -> Json:
    url = project_url(gitlab, record)
    namespace = group(gitlab, record.parent)
    shown = fields(record, "id name path description visibility archived created_at last_activity_at") | {
        "repository_object_format": "sha1",
        **record.settings,
        "path_with_namespace": record.full_path,
        "name_with_namespace": _full_name(record),
        "web_url": url,
        "http_url_to_repo": f"{url}.git",
        "empty_repo": not gitlab.repository(record).branches(),
        "ci_pipeline_variables_minimum_override_role": record.variables_minimum_role,
        "namespace": {
            key: namespace[key] for key in ("id", "name", "path", "full_path", "parent_id", "web_url")
        }
        | {"kind": record.parent.kind},
    }
    if permissions.reads_code(record, viewer):
        shown["default_branch"] = record.default_branch
    if record.forked_from:
        shown["forked_from_project"] = {
            "id": record.forked_from.id,
            "path_with_namespace": record.forked_from.full_path,
        }
    if viewer:
        shown["permissions"] = {
            "project_access": _access(record.members.get(viewer.id)),
            "group_access": _access(record.parent.role_of(viewer)),
        }
    return shown


def item(gitlab: Instance, record: Item) -> Json:
    assignees = [user(gitlab, each) for each in record.assignees]
    short = f"{'!' if isinstance(record, MergeRequest) else '#'}{record.iid}"
    shown = fields(
        record, "id iid title description state discussion_locked imported created_at updated_at"
    ) | {
        "project_id": record.project.id,
        "labels": list(record.labels),
        "milestone": record.milestone_id and milestone(record.project, record.milestone_id),
        "author": user(gitlab, record.author),
        "assignees": assignees,
        "assignee": assignees[0] if assignees else None,
        "user_notes_count": sum(not each.system for each in record.notes),
        "references": {"short": short, "relative": short, "full": record.project.full_path + short},
        "web_url": web_url(gitlab, record),
    }
    if not isinstance(record, MergeRequest):
        return (
            shown
            | fields(record, "confidential service_desk_reply_to")
            | {"type": "ISSUE", "issue_type": "issue"}
        )
    return shown | {
        **fields(record, "source_branch target_branch sha draft squash prepared_at"),
        "squash_on_merge": record.squashes,
        "source_project_id": record.source_project.id,
        "target_project_id": record.project.id,
        "reviewers": [user(gitlab, each) for each in record.reviewers],
        "force_remove_source_branch": record.remove_source_branch,
        "merge_when_pipeline_succeeds": record.auto_merge,
        "blocking_discussions_resolved": not threads_block(record),
    }


def milestone(owner: Project, number: int) -> Json:
    return {"id": number, "project_id": owner.id, "title": owner.milestones[number], "state": "active"}


def threads_block(request: MergeRequest) -> bool:
    is_open = any(is_resolvable(request, each) and not each.resolved_by for each in request.notes)
    return is_open and bool(request.project.settings.get("only_allow_merge_if_all_discussions_are_resolved"))


def is_resolvable(target: Noteable, record: Note) -> bool:
    return isinstance(target, Item) and record.type is not None and not record.system


def note(gitlab: Instance, target: Noteable, record: Note) -> Json:
    """Show a note. The API gives no `discussion_id`, although a webhook does."""
    shown = fields(record, "id type body system internal created_at updated_at") | {
        "author": user(gitlab, record.author),
        "confidential": record.internal,
        "project_id": target.project.id,
        "noteable_type": target.kind,
        "noteable_id": getattr(target, "id", None),
        "noteable_iid": getattr(target, "iid", None),
        "resolvable": is_resolvable(target, record),
        "commands_changes": {},
    }
    if shown["resolvable"]:
        shown["resolved"] = record.resolved_by is not None
        shown["resolved_by"] = record.resolved_by and user(gitlab, record.resolved_by)
    if record.position:
        shown["position"] = record.position
    return shown


def commit(gitlab: Instance, owner: Project, record: Commit) -> Json:
    return fields(record, "title message author_name author_email committer_name committer_email") | {
        "id": record.sha,
        "short_id": record.sha[:8],
        "parent_ids": record.parents,
        **dict.fromkeys(("created_at", "authored_date", "committed_date"), record.date),
        "web_url": f"{project_url(gitlab, owner)}/-/commit/{record.sha}",
    }


def pipeline(gitlab: Instance, record: Pipeline) -> Json:
    return fields(record, "id iid name sha ref status source created_at updated_at") | {
        "project_id": record.project.id,
        "web_url": f"{project_url(gitlab, record.project)}/-/pipelines/{record.id}",
    }


def detailed_pipeline(gitlab: Instance, record: Pipeline) -> Json:
    started = min((job.started_at for job in record.jobs if job.started_at), default=None)
    return pipeline(gitlab, record) | {
        "user": user(gitlab, record.user),
        "tag": False,
        "yaml_errors": None,  # GitLab 19 leaves this empty even for an invalid configuration.
        "started_at": timestamp(started),
        "finished_at": timestamp(record.finished_at),
    }


def job(gitlab: Instance, owner: Pipeline, record: CiJob) -> Json:
    shown = fields(record, "id name stage status allow_failure started_at finished_at") | {
        **fields(owner, "ref created_at"),
        "tag_list": record.definition.get("tags", []),
        "user": user(gitlab, owner.user),
        "pipeline": pipeline(gitlab, owner),
        "web_url": f"{project_url(gitlab, owner.project)}/-/jobs/{record.id}",
    }
    return shown | ({"failure_reason": record.failure_reason} if record.failure_reason else {})


def _full_name(container: Container) -> str:
    return " / ".join(each.name for each in reversed(container.lineage))


def _access(level: int | None) -> Json | None:
    return {"access_level": int(level), "notification_level": 3} if level else None
