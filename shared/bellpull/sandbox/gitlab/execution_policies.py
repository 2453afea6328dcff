"""Ultimate's execution policies, as far as they decide who may skip a pipeline."""

import yaml

from .model import Json, Project, User

_ALLOWED_BY_DEFAULT = {"pipeline": False, "scan": True}


def of(project: Project, kind: str) -> list[Json]:
    """Return the project's own and inherited policies of a kind."""
    return [policy for each in project.lineage for policy in each.execution_policies.get(kind, [])]


def shown(project: Project, kind: str) -> Json:
    nodes = [
        {"name": policy["name"], "enabled": policy["enabled"], "yaml": yaml.safe_dump(policy)}
        for policy in of(project, kind)
    ]
    return {"nodes": nodes}


def let_skip(project: Project, user: User) -> bool:
    strategies = [
        policy.get("skip_ci") or {"allowed": allowed}
        for kind, allowed in _ALLOWED_BY_DEFAULT.items()
        for policy in of(project, kind)
        if policy["enabled"]
    ]
    return all(
        each.get("allowed") or {"id": user.id} in each.get("allowlist", {}).get("users", [])
        for each in strategies
    )
