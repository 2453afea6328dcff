"""Who may call the run API about a run."""

import hmac
import re

from bellpull.domain import RUN_ID_PATTERN
from bellpull.errors import ApiError
from bellpull.services import Services
from bellpull.store.records import Run


def find_run(services: Services, run_id: str) -> Run | None:
    return services.store.runs.get(run_id) if re.fullmatch(RUN_ID_PATTERN, run_id) else None


def authenticate(services: Services, run_id: str, authorization: str, *, as_agent: bool = False) -> Run:
    """Return the run if the token is valid for it, whether or not the run has ended."""
    run = find_run(services, run_id)
    derive = services.run_tokens.for_agent if as_agent else services.run_tokens.for_job
    offered = authorization.removeprefix("Bearer ").encode(errors="replace")
    if not run or not run.job or not hmac.compare_digest(offered, derive(run_id, run.job.id).encode()):
        raise ApiError(401, "The run token is not valid.")
    return run


def require_open(run: Run) -> Run:
    if run.outcome:
        raise ApiError(410, "The run has ended.")
    return run
