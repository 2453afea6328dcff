"""The commits that GitLab itself makes for a merge request, and their messages."""

import re

from .instance import Instance
from .model import MergeRequest, User

_USUAL_MERGE = (
    "Merge branch '%{source_branch}' into '%{target_branch}'\n\n%{title}\n\nSee merge request %{reference}"
)


def merge_message(gitlab: Instance, request: MergeRequest) -> str:
    return _filled(gitlab, request, request.project.settings.get("merge_commit_template") or _USUAL_MERGE)


def squash_message(gitlab: Instance, request: MergeRequest) -> str:
    return _filled(gitlab, request, request.project.settings.get("squash_commit_template") or "%{title}")


def write(
    gitlab: Instance, request: MergeRequest, user: User, parents: list[str], message: str
) -> str | None:
    """Write a commit that merges the source and the target. Return `None` if they conflict."""
    repository = gitlab.repository(request.project)
    target = repository.branch(request.target_branch)
    if target is None or request.sha is None:
        return None
    return repository.combine(
        (target, request.sha), parents, message=message, person=(user.name, user.email), when=gitlab.clock()
    )


def _filled(gitlab: Instance, request: MergeRequest, template: str) -> str:
    newest_first = gitlab.repository(request.project).log(f"{request.start_sha}..{request.sha}")
    messages = [commit.message.strip() for commit in newest_first if len(commit.parents) < 2]
    first = messages[-1] if messages else ""
    multiline = next((message for message in reversed(messages) if "\n" in message), "")
    values = {
        "source_branch": request.source_branch,
        "target_branch": request.target_branch,
        "title": request.title,
        "description": request.description or "",
        "reference": f"{request.project.full_path}!{request.iid}",
        "first_commit": first,
        "first_commit_title": first.partition("\n")[0],
        "first_multiline_commit": multiline or request.title,
        "first_multiline_commit_description": multiline.partition("\n")[2].strip(),
        "all_commits": "\n\n".join(f"* {message}" for message in messages),
    }
    return re.sub(r"%\{(\w+)\}", lambda match: values.get(match[1], match[0]), template)
