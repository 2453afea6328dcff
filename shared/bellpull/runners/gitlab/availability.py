"""Whether any of a project's GitLab runners would take Bellpull's job."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment

RUNNERS_READ = 20


class Obstacle(NamedTuple):
    detail: str
    fix: str
    is_certain: bool = True


def runner_obstacle(
    gitlab: GitLab, project_id: int, branch: str, tags: Sequence[str], own_tags: Sequence[str] = ()
) -> Obstacle | None:
    """Return why no runner would take the job, or `None` if one would.

    `tags` are the installation's, and a group's or project's `own_tags` replace them.
    Runners are read one by one, since GitLab's list does not say which jobs each takes.
    """
    tags = own_tags or tags
    if any(re.search(r"\$|%\w+%", tag) for tag in tags):
        return Obstacle(
            "`runner.tags` names a variable, so Bellpull cannot tell whether a runner fits.",
            "Run `bellpull doctor --live` to try it.",
            is_certain=False,
        )
    path, tag_list = f"/projects/{project_id}/runners", ",".join(tags) or None
    ready = gitlab.call("get", path, status="online", paused="false", tag_list=tag_list, per_page=100)
    if not ready:
        return _none_ready(gitlab, path, tag_list, are_own=bool(own_tags))
    wants_protection = False
    for listed in ready[:RUNNERS_READ]:
        runner = gitlab.call("get", f"/runners/{listed['id']}")
        if tags or runner["run_untagged"]:
            if runner["access_level"] != "ref_protected":
                return None
            wants_protection = True
    if wants_protection:
        found = gitlab.find(f"/projects/{project_id}/repository/branches/{segment(branch)}")
        if found and found["protected"]:
            return None
        return Obstacle(
            "The runners that fit take only jobs of protected branches, and the workspace's is not one.",
            "Protect the workspace's default branch.",
        )
    is_all = len(ready) <= RUNNERS_READ
    return Obstacle(
        f"{'The' if is_all else f'The first {RUNNERS_READ}'} runners that are online take only tagged jobs.",
        'Set `runner.tags` in bellpull.yaml to the tags of one, or turn on its "Run untagged jobs".',
        is_all,
    )


def _none_ready(gitlab: GitLab, path: str, tag_list: str | None, *, are_own: bool) -> Obstacle:
    which = f" with the tags {tag_list}" if tag_list else ""
    if gitlab.call("get", path, status="online", tag_list=tag_list, per_page=1):
        return Obstacle(f"Every runner online{which} is paused.", "Resume one under Settings > CI/CD.")
    if gitlab.call("get", path, tag_list=tag_list, per_page=1):
        return Obstacle(
            f"There is no runner online{which}: all are offline.",
            "Start one, and see that it reaches GitLab.",
        )
    if are_own:
        return Obstacle(
            f"The workspace project has no runner{which}.",
            "Correct `runner_tags` in bellpull.yaml, or enable such a runner for the workspace under "
            "Settings > CI/CD. Jobs run there, so a runner of only a subgroup or another project takes none.",
        )
    mend = "Correct `runner.tags` in bellpull.yaml, enable" if tag_list else "Enable"
    return Obstacle(
        f"There is no runner{which}.",
        f"{mend} a runner for the workspace under Settings > CI/CD, or set `runner.type` to `codebuild`.",
    )
