"""The life of a run: its states, who acts in each, and what moves it on. docs/architecture.md draws it.

No state is stored, because the job and a stop write to the row without its lease. A state is read from
the row's facts instead: the first stage of the table that holds is the one that the run is in.
"""

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import NamedTuple

from bellpull.store.records import Run, StartStep
from bellpull.trigger import acting, ending, reviewing, starting
from bellpull.trigger.attempt import Attempt
from bellpull.trigger.tries import Tries

Act = Callable[[Attempt], None]
"""What the holder of the lease does. It moves the run to another state, or gives the lease back."""


class State(StrEnum):
    RECEIVED = "received"
    ACKNOWLEDGED = "acknowledged"
    WAITING = "waiting"
    PREPARED = "prepared"
    STARTED = "started"
    RUNNING = "running"
    PUBLISHING = "publishing"
    REVIEWING = "reviewing"
    ACTING = "acting"
    DELIVERING = "delivering"
    ENDED = "ended"
    UNDELIVERED = "undelivered"


class Budget(NamedTuple):
    """The tries that a state uses, and how it gives up after the last. Giving up runs no adapter's code."""

    tries: Callable[[Attempt], Tries]
    give_up: Act


STARTING = Budget(lambda attempt: attempt.start_tries, starting.give_up)
ENDING = Budget(lambda attempt: attempt.ending_tries, ending.give_up)


class Stage(NamedTuple):
    state: State
    holds: Callable[[Run], bool]
    actor: str
    """Who has to act next."""
    moves: Mapping[State, str]
    act: Act | None = None
    """`None` for a closed run, whose lease cannot be taken."""
    budget: Budget | None = None
    """`None` while the job works, since the job has its own time limits."""


LIFE = (
    Stage(
        State.UNDELIVERED,
        holds=lambda run: run.closed_at is not None and run.undelivered is not None,
        actor="an admin",
        moves={
            State.DELIVERING: "bellpull redrive",
            State.REVIEWING: "a redrive, with a review to post",
            State.PUBLISHING: "a redrive, with no commit known",
        },
    ),
    Stage(State.ENDED, holds=lambda run: run.closed_at is not None, actor="nobody", moves={}),
    Stage(
        State.PUBLISHING,
        holds=lambda run: run.is_publishing,
        actor="the gateway",
        moves={
            State.DELIVERING: "the outcome for the changes is known",
            State.REVIEWING: "it is known, and findings or replies wait",
            State.ACTING: "it is known, and only actions wait",
        },
        act=ending.publish,
        budget=ENDING,
    ),
    Stage(
        State.REVIEWING,
        holds=lambda run: run.is_reviewing,
        actor="the gateway",
        moves={
            State.DELIVERING: "each is posted, or listed for the answer",
            State.ACTING: "that is done, and actions wait",
            State.UNDELIVERED: "every try broke off",
        },
        act=reviewing.post_review,
        budget=ENDING,
    ),
    Stage(
        State.ACTING,
        holds=lambda run: run.is_acting,
        actor="the gateway",
        moves={State.DELIVERING: "each is done or refused"},
        act=acting.take_actions,
        budget=ENDING,
    ),
    Stage(
        State.DELIVERING,
        holds=lambda run: run.outcome is not None,
        actor="the gateway",
        moves={State.ENDED: "the thread is told", State.UNDELIVERED: "it cannot be told"},
        act=ending.deliver,
        budget=ENDING,
    ),
    Stage(
        State.RUNNING, holds=lambda run: run.start_announced, actor="the job", moves={}, act=starting.watch
    ),
    Stage(
        State.STARTED,
        holds=lambda run: run.step == StartStep.STARTED,
        actor="the gateway",
        moves={State.RUNNING: "the start is announced"},
        act=starting.announce,
    ),
    Stage(
        State.PREPARED,
        holds=lambda run: run.step == StartStep.PREPARED,
        actor="the gateway",
        moves={State.STARTED: "the runner has the job"},
        act=starting.start_job,
        budget=STARTING,
    ),
    Stage(
        State.WAITING,
        holds=lambda run: run.waiting,
        actor="the run ahead",
        moves={State.PREPARED: "authorised again at its turn"},
        act=starting.authorise,
        budget=STARTING,
    ),
    Stage(
        State.ACKNOWLEDGED,
        holds=lambda run: run.step >= StartStep.ACKNOWLEDGED,
        actor="the gateway",
        moves={State.PREPARED: "authorised", State.WAITING: "its thread, task or group is busy"},
        act=starting.authorise,
        budget=STARTING,
    ),
    Stage(
        State.RECEIVED,
        holds=lambda _run: True,
        actor="the gateway",
        moves={State.ACKNOWLEDGED: "the thread is answered"},
        act=starting.acknowledge,
        budget=STARTING,
    ),
)

OUTCOMES = {
    State.PUBLISHING: "the agent succeeds, with changes",
    State.REVIEWING: "it succeeds, with findings or replies and no changes",
    State.ACTING: "it succeeds, with only actions",
    State.DELIVERING: "any other result, a refusal, a stop, a limit, or it is passed on",
}
"""An outcome moves a run on from any state in which it has none. The first that is written stands."""


def stage_of(run: Run) -> Stage:
    return next(stage for stage in LIFE if stage.holds(run))
