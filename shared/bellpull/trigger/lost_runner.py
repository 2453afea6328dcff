"""Detects a job whose runner has vanished, as opposed to a job that an outage keeps from reporting."""

import requests

from bellpull.clients.http import send
from bellpull.errors import Reason, Wording
from bellpull.services import Services
from bellpull.store.checkpoints import Checkpoint
from bellpull.store.records import Outcome, Run
from bellpull.telemetry import count, logger

# A run is looked at every two or three minutes, so a lost one ends within ten.
_SUSPECT_SECONDS = 180
_LOST_SECONDS = 390  # A job outlasts five minutes in which only its own network is away.
# From the first look to the second: time for a live job to get through, but not for another outage.
_LEAST_GAP_SECONDS, _MOST_GAP_SECONDS = 100, 300
_PROBE_TIMEOUT_SECONDS = 8
_LOST = Wording(
    "The run failed: its runner was lost.",
    "Ask again. If it keeps happening, ask whoever runs Bellpull whether the runners are being taken away, "
    "running out of memory or losing their network.",
)


def note_heartbeat(services: Services, run_id: str) -> None:
    checkpoints = services.store.last_checkpoints
    last = checkpoints.get(run_id) or Checkpoint(text="")
    checkpoints.put(run_id, last.model_copy(update={"heard_at": services.clock()}))


def lost_runner(services: Services, run: Run) -> Outcome | None:
    """Return a failure if the job was silent at two checks, at both of which the run API answered."""
    if run.job is None or not run.job.always_beats:
        return None
    now, last = services.clock(), services.store.last_checkpoints.get(run.id)
    heard_at = max(run.job.claimed_at, last.heard_at if last else 0)
    if now - heard_at < _SUSPECT_SECONDS:
        return None
    if (status := _probe_run_api(services, run)) != 401:
        logger.warning("A job is silent, and the run API does not answer either", status=status)
        services.store.runs.record(run.id, None, missed_at=0)
        return None
    gap = now - run.missed_at
    if run.missed_at < heard_at or gap > _MOST_GAP_SECONDS:
        services.store.runs.record(run.id, None, missed_at=now)
        return None
    if gap < _LEAST_GAP_SECONDS or now - heard_at < _LOST_SECONDS:
        return None
    count("RunsOverdue")
    detail = f"Nothing has come from the job for {(now - heard_at) // 60:.0f} minutes."
    return Outcome(reason=Reason.FLOW_FAILED, detail=detail, wording=_LOST)


def _probe_run_api(services: Services, run: Run) -> int | None:
    """Send a heartbeat with no token, and return the status.

    A 401 shows that the run API works, since it must read the run and its key to refuse the call.
    """
    url = f"{services.environment.gateway_url.rstrip('/')}/runs/{run.id}/checkpoints"
    try:
        return send("post", url, timeout=_PROBE_TIMEOUT_SECONDS).status_code
    except requests.RequestException:
        return None
