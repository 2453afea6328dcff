"""Checks Ultimate's execution policies, which can make GitLab ignore the marker that skips CI."""

from collections.abc import Iterator, Sequence

import yaml

from bellpull.catalog.view import PlaceConfig
from bellpull.changes.skip_ci import SKIP_CI
from bellpull.cli.doctor.finding import Problem
from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project
from bellpull.errors import PassingFault

_IN_FORCE = "(relationship: INHERITED, includeUnscoped: false) { nodes { name enabled yaml } }"
_QUERY = (
    "query($path: ID!) { project(fullPath: $path) { "
    f"pipeline: pipelineExecutionPolicies{_IN_FORCE} scan: scanExecutionPolicies{_IN_FORCE} }} }}"
)
_OBEYS_BY_DEFAULT = {"pipeline": False, "scan": True}


def problems(
    gitlab: GitLab, project: Project, place: PlaceConfig, committers: Sequence[str]
) -> Iterator[Problem]:
    if place.merged.run_pipelines:
        return
    try:
        found = gitlab.graphql(_QUERY, path=project.path)["project"] or {}
    except PassingFault:
        yield (
            "Execution policies could not be read.",
            f"If there are any, see that they let Bellpull's accounts use {SKIP_CI}.",
        )
        return
    ids = {place.account(name).id for name in committers}
    for kind, default in _OBEYS_BY_DEFAULT.items():
        for policy in (found.get(kind) or {}).get("nodes", []):
            if policy["enabled"] and (ignored := _ignored(policy["yaml"], ids, obeys_by_default=default)):
                yield (
                    f'The {kind} execution policy "{policy["name"]}" ignores {SKIP_CI}, '
                    "so the agent's code runs before anybody has read it.",
                    f"Add these user ids to its `skip_ci.allowlist.users`: {', '.join(map(str, ignored))}.",
                )


def _ignored(policy: str, user_ids: set[int], *, obeys_by_default: bool) -> list[int]:
    """Return the ids of the users whose skip marker the policy ignores."""
    setting = yaml.safe_load(policy).get("skip_ci") or {"allowed": obeys_by_default}
    listed = {user.get("id") for user in (setting.get("allowlist") or {}).get("users") or ()}
    return [] if setting.get("allowed") else sorted(user_ids - listed)
