"""The read-only tokens with which a job clones. GitLab ends one only by deletion."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import DeployToken
from bellpull.errors import Refused


def _name(run_id: str) -> str:
    return f"bellpull-{run_id}"


def issue(gitlab: GitLab, project_id: int, run_id: str, now: float) -> DeployToken:
    # Expiry is judged by date, so a token that expires tomorrow would be dead at midnight.
    backstop = datetime.fromtimestamp(now, UTC) + timedelta(days=2)
    return gitlab.create_deploy_token(project_id, _name(run_id), backstop.isoformat(timespec="seconds"))


def delete_all(gitlab: GitLab, project_id: int, run_id: str) -> None:
    """Delete the run's tokens in a project.

    They are found by name, since a crash can leave a token whose id was never stored.
    """
    for token in gitlab.deploy_tokens(project_id):
        if token.name == _name(run_id):
            gitlab.delete_deploy_token(project_id, token.id)


def delete_in_each(gitlab: GitLab, project_ids: Iterable[int], run_id: str) -> None:
    """Delete the run's tokens in each project. A refusal is raised only after all were tried."""
    refusals = []
    for project_id in project_ids:
        try:
            delete_all(gitlab, project_id, run_id)
        except Refused as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
