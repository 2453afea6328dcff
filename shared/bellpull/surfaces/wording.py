"""What people are told: how far their request is, or why it has no answer and what to do next."""

from bellpull.errors import NOT_ACKNOWLEDGED, NOT_STARTED, FlowError, Reason, Wording, until_mended
from bellpull.step_notes import other_work
from bellpull.store.records import Run
from bellpull.trigger_table import TRIGGERS

WORDING: dict[Reason, tuple[str, str]] = {
    Reason.HOOK_FAILED: (
        NOT_ACKNOWLEDGED,
        "Please ask again. If it keeps happening, tell whoever runs Bellpull.",
    ),
    Reason.UNAUTHORIZED: (
        "I can't run this for you: it takes the Developer role or above in the project.",
        "Ask a Maintainer for the role, or ask a Developer to make the request.",
    ),
    Reason.ACCOUNT_NOT_LINKED: (
        "I don't know your GitLab account yet.",
        "Link it, then ask again.",
    ),
    Reason.NAMESPACE_NOT_CONFIGURED: (
        "I don't know which GitLab group to work in.",
        "Ask whoever runs Bellpull to name one in `bellpull.yaml`.",
    ),
    Reason.FLOW_NOT_ENABLED: (
        "This flow is not enabled here.",
        "Ask whoever runs Bellpull to enable it in `bellpull.yaml`.",
    ),
    Reason.WORKSPACE_PROJECT_ERROR: (
        "The run failed to start: I could not set up the group's workspace project.",
        until_mended("Ask whoever runs Bellpull to run `bellpull setup gitlab`, and to do what it says."),
    ),
    Reason.SERVICE_ACCOUNT_ERROR: (
        "The run failed to start: the service account cannot work in this project.",
        "Ask whoever runs Bellpull to check the account's membership and settings.",
    ),
    Reason.UNSUPPORTED_RESOURCE: (
        "I can't work from here.",
        "Please ask in an issue or a merge request.",
    ),
    Reason.MESSAGE_TOO_LONG: (
        "This request is too long for me.",
        "Shorten it, or put the details in a file in the repository and point me to it.",
    ),
    Reason.LIMIT_REACHED: (
        "I can't start this now: a limit is reached.",
        "Ask again when it lifts, or ask whoever runs Bellpull to raise it.",
    ),
    Reason.EXECUTE_WORKFLOW_FAILED: (
        NOT_STARTED,
        "Please ask again. If it keeps happening, give the run id to whoever runs Bellpull.",
    ),
    Reason.FLOW_FAILED: (
        "The run failed.",
        "Please ask again. If it keeps happening, give the run id to whoever runs Bellpull.",
    ),
    Reason.NO_RESPONSE: (
        "The run failed: the agent finished without an answer.",
        "Please ask again, perhaps with more detail.",
    ),
    Reason.TIMED_OUT: (
        "The run failed: it ran out of time.",
        "Try again with a smaller task, or ask whoever runs Bellpull about its runners and time limits.",
    ),
    Reason.STOPPED: (
        "I did not finish this.",
        "Ask again to start a new one.",
    ),
}
NO_SUCH_ITEM = Wording("I can't work on that.", "Check its number or its link, or name only the project.")
NO_SUCH_PROJECT = Wording("I can't work from here: the project is gone.", "Ask in a project that exists.")


def words_for(error: FlowError) -> tuple[str, str]:
    """Return two sentences for an error: what happened, and what to do next."""
    return error.wording or WORDING[error.reason]


STOP_WORDING = {
    "nothing": "Nothing is running in this thread. If an earlier request of yours is still on its way, "
    "it will not start. Work that an agent has already finished will still arrive.",
    "forbidden": "Only the person who asked, or a Maintainer of the project, can stop this run.",
}


RECEIVED = TRIGGERS["mention"].acknowledgement
AWAITED = {
    "thread": "an earlier request in this thread has to end first",
    "task": "another run that may change this task's code has to end first",
    "place": "the group has no place free for another run",
    "hour": "this hour's limit of automatic runs is reached",
}
WORKING = "⏳ The agent is working on this."
GITLAB_IS_AWAY = "⏳ GitLab is not answering. I will go on when it is back, so there is no need to ask again."
FINISHED = "✅ Finished."
PASSED_ON = "✅ Passed on."
NO_COMMIT = "Finished, but with no commit to show. The answer says why."
NO_ACTION = "Finished, but none of its actions was done. The answer says why."
ASKED = "❓ I have a question for you."
ANSWER_BY_REPLY = "To answer, reply in this thread within seven days. You need not mention me."
ANSWER_BY_MESSAGE = "To answer, just reply here."
ANSWER_IN_THREAD = "To answer, just reply in this thread."
ANSWER_BY_MENTION = "To answer, mention me in your reply. Here I hear only mentions."
UNDELIVERED = "❌ The run finished, but posting its answer failed. Whoever runs Bellpull can send it again."
_MAY_BE_PASSED_ON = (
    "If the agent can take it while it works, I will pass it on. Otherwise it starts by itself."
)
_STOPS_THE_OLDEST = "To end the oldest request to me here that you may stop, even one that is running"
_NO_PRICE = (
    "No spending limit could stop those calls: whoever runs Bellpull can give the price under `models`."
)
_NOT_MEASURED = "No call to a model was measured, so the spending limit for one run could not apply."


def doing(run: Run, progress: str = "") -> tuple[str, str]:
    """Say what a started run is doing. Also return the progress to quote, if the agent is working."""
    other = other_work(run)
    return (f"⏳ {other}", "") if other else (WORKING, progress)


def warning_for(run: Run | None) -> str | None:
    """Say why a run that has an answer is no plain success, if it is not."""
    if run and run.publication:
        return NO_COMMIT if run.publication.has_no_commit else None
    return NO_ACTION if run and run.actions and not run.actions.done else None


def completed(run: Run) -> str:
    warning = warning_for(run)
    finished = PASSED_ON if run.passed_on else FINISHED
    ending = ASKED if run.has_question else f"⚠️ {warning}" if warning else finished
    return f"{UNDELIVERED if run.undelivered else ending} {spent(run)}".rstrip()


def spent(run: Run | None) -> str:
    """Describe the time that the job took, its cost, and any spending limit that could not apply."""
    if run is None or run.job is None or run.settled_at is None:
        return ""
    minutes, seconds = divmod(max(1, round(run.settled_at - run.job.claimed_at)), 60)
    took = f"It took {minutes} min {seconds} s" if minutes else f"It took {seconds} s"
    models = run.metered.models.values() if run.metered else []
    tokens = sum(use.input_tokens + use.output_tokens for use in models if use.cost_usd is None)
    costs = [f"{tokens:,} tokens of a model with no known price"] if tokens else []
    if run.cost_usd:
        costs.insert(0, f"${run.cost_usd:,.2f}" if run.cost_usd >= 0.01 else "less than $0.01")
    joint = ", plus " if run.has_measured_cost else " by the agent's own figure, for "
    sentence = f"{took} and cost {joint.join(costs)}." if costs else f"{took}."
    return f"{sentence} {_NO_PRICE if tokens else _unmeasured(run)}".rstrip()


def _unmeasured(run: Run) -> str:
    # A run that failed may have made no call, and so had nothing to measure.
    has_worked = run.cost_usd or run.status == "finished" or run.isolation == "off"
    has_limit = run.launch is not None and run.launch.spend_limit_usd is not None
    return _NOT_MEASURED if has_limit and has_worked and not run.metered else ""


def waiting(run: Run, stop: str = "tell me `stop`") -> str:
    """Say what a run waits for, and what `stop` would end."""
    awaited = run.waits_for or "thread"
    start = _MAY_BE_PASSED_ON if run.offered_to else "It starts by itself."
    purpose = _STOPS_THE_OLDEST if awaited == "thread" else "To withdraw it"
    return f"⏳ Waiting for its turn: {AWAITED[awaited]}. {start} {purpose}, {stop}."
