"""The job's steps in words, for the progress note and the run's timeline."""

import heapq
from operator import itemgetter

from bellpull.job_protocol import StepName
from bellpull.store.job_steps import JobStep
from bellpull.store.records import Run

_WORDS: dict[StepName, str] = {
    "install": "installing the environment",
    "clone": "cloning the repository",
    "download": "installing the agent",
    "setup": "setting up the project",
    "agent": "running the agent",
    "hand_in": "handing in the work",
}
_NO_RUNNER_YET = "The job is waiting for a runner, or starting on one."
_GETTING_READY = "The job is getting ready."
_SETUP_ON_DEMAND = "The agent has asked for set-up, which is running."
_HANDING_IN = "The agent has ended, and the job is handing in its work."


def other_work(run: Run) -> str | None:
    """Say what a started run is doing, or return `None` if its agent is working."""
    if run.job is None:
        return _NO_RUNNER_YET
    if not run.job_steps:  # The job of an earlier release reports none, and only its agent's progress.
        return None if run.cloned else _GETTING_READY
    under_way = [step.name for step in run.job_steps if step.ended_at is None]
    if "agent" in under_way:
        return _SETUP_ON_DEMAND if "setup" in under_way else None
    if any(step.name == "agent" for step in run.job_steps):
        return _HANDING_IN
    words = [words for name, words in _WORDS.items() if name in under_way]
    return f"The job is {' and '.join(words)}." if words else _GETTING_READY


def whole_timeline(run: Run) -> list[tuple[float, str]]:
    """Return the gateway's events, with each of the job's steps at its start."""
    steps = [(step.began_at, _described(step, run.settled_at)) for step in run.job_steps]
    return list(heapq.merge(run.timeline, steps, key=itemgetter(0)))


def _described(step: JobStep, settled_at: float | None) -> str:
    words = next((words for name, words in _WORDS.items() if name == step.name), step.name)
    if step.ended_at is not None:
        return f"{words} took {duration(step.ended_at - step.began_at)}"
    if settled_at is not None and settled_at > step.began_at:
        return f"{words} had not finished when the run ended, {duration(settled_at - step.began_at)} later"
    return words


def duration(seconds: float) -> str:
    if round(seconds, 1) < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
