"""A job reports its result."""

import sys
from collections.abc import Callable
from typing import Annotated, get_args

from pydantic import AfterValidator, BeforeValidator

from bellpull.changes.wording import ONLY_WORDS, lost, named
from bellpull.errors import BellpullError, Reason, Wording
from bellpull.job_limits import (
    ACTIONS_FILE,
    CUT_NOTE,
    MAX_ANSWER_BYTES,
    MAX_LISTED_PATHS,
    MAX_LOG_TAIL_CHARACTERS,
    MAX_QUESTION_CHARACTERS,
    OUTPUT_FILE_BYTES,
)
from bellpull.job_protocol import FailureCode, FileProblem, ResultStatus
from bellpull.reasoning import without_reasoning
from bellpull.reviews.parse.handed_files import SentFile
from bellpull.run_api import steering
from bellpull.run_api.causes import with_cause
from bellpull.run_api.findings import ending_with, keep_loss
from bellpull.run_api.progress import MAX_DETAIL_CHARACTERS, Mishaps
from bellpull.run_api.redaction import Redactor
from bellpull.run_api.released_jobs import code_of_sentence
from bellpull.run_api.reported_steps import ReportedSteps, keep_steps, merged_steps
from bellpull.run_api.step_causes import explained_step
from bellpull.runners.base import JOB_CANCELLED
from bellpull.services import Services
from bellpull.store.actions import ONLY_ACTIONS
from bellpull.store.checkpoints import Checkpoint
from bellpull.store.commands import CommandRecord
from bellpull.store.publications import Publication
from bellpull.store.records import Outcome, Run
from bellpull.telemetry import log_fault
from bellpull.trigger import network_notes
from bellpull.trigger.limits import spend_counter
from bellpull.trigger.waking import announce_finish

_ONLY_A_QUESTION = "I need an answer before I can go on."
_AFTER_A_PLAN = "Shall I go ahead with this plan?"
_BAD_QUESTION = {
    "unreadable": "The agent's `question.md` is not posted: it is no readable file of UTF-8 text.",
    "too_large": "The agent's `question.md` is not posted: it is far too long.",
}
_UNUSED = (
    "Not used from the agent's output folder: {names}. I take only `findings.json`, `replies.json`, "
    "{in_brief}, `question.md` after a success, and `merge_request.md` with a changed file."
)
_STOPPED_AT_LIMIT = Wording(
    "I stopped before I was done: a limit on spending is reached.",
    "Ask for a smaller piece of the work, or ask whoever runs Bellpull to raise the limit.",
)


def _cost_or_none(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return min(value, sys.float_info.max) if value >= 0 else None


def _known_code_or_none(value: object) -> object:
    return value if value in get_args(FailureCode) else None


def _fitted(answer: str) -> str:
    encoded = answer.encode()
    if len(encoded) <= MAX_ANSWER_BYTES:
        return answer
    return encoded[: MAX_ANSWER_BYTES - len(CUT_NOTE)].decode(errors="ignore") + CUT_NOTE


class Result(Mishaps):
    """A job's report of how its run ended.

    Text that is too long is cut, and an invalid cost is dropped, so that neither loses the answer.
    """

    status: ResultStatus
    answer: Annotated[str, AfterValidator(without_reasoning)] = ""
    """A job of an earlier release leaves the reasoning in."""
    detail: str | None = None
    """Why it failed. After a success, why its changes could not be handed in."""
    failure_code: Annotated[FailureCode | None, BeforeValidator(_known_code_or_none)] = None
    """A job of an earlier release sends no code, and a later job may send an unknown one."""
    log_tail: str = ""
    cause: str = ""
    """What an agent that failed said last."""
    commands: CommandRecord | None = None
    cost_usd: Annotated[float | None, BeforeValidator(_cost_or_none)] = None
    review_is_lost: bool = False
    """Whether the call with the agent's findings and replies failed."""
    question: str = ""
    question_problem: FileProblem | None = None
    files: dict[str, SentFile] = {}  # noqa: RUF012 (pydantic copies defaults)
    """The output files that the brief names. A job of an earlier release sends none."""
    unused_files: tuple[str, ...] = ()
    """What the agent left in its output folder, and the job did not hand in."""
    passed_on: tuple[str, ...] = ()
    steps: ReportedSteps = ()

    @property
    def reason(self) -> Reason | None:
        if self.status == "succeeded":
            return None if self.answer.strip() else Reason.NO_RESPONSE
        return Reason.FLOW_FAILED if self.status == "failed" else Reason(self.status)


def _with_review(services: Services, run: Run, result: Result) -> Result:
    run = keep_loss(services, run) if result.review_is_lost else run
    ending = ending_with(services, run, result.status, result.answer)
    if ending.answer:
        detail = result.detail if result.status == "succeeded" else None
        return result.model_copy(update={"status": "succeeded", "answer": ending.answer, "detail": detail})
    return result.model_copy(update={"detail": f"{result.detail or ''} {ending.detail}".strip()})


def _with_question(run: Run, result: Result) -> Result:
    """Let a question stand in for an answer, and end a plan with one."""
    question, answer = result.question.strip(), result.answer
    if result.status != "succeeded":
        question = ""
    elif not answer.strip():
        answer = question and _ONLY_A_QUESTION
    elif run.launched.is_plan:
        question = question or _AFTER_A_PLAN
    return result.model_copy(update={"question": question, "answer": answer})


def _with_actions(services: Services, run: Run, result: Result) -> tuple[Result, int]:
    """Store the agent's actions, which can stand in for an answer. Also return their number of parts."""
    if (file := result.files.get(ACTIONS_FILE)) is None:
        return result, 0
    from bellpull.actions.parsing import read_actions  # Most runs have none.

    actions = read_actions(file, run.launched, Redactor(services).redact)
    if not (actions.entries or actions.problems):
        return result, 0
    if result.reason == Reason.NO_RESPONSE and actions.entries:
        result = result.model_copy(update={"answer": ONLY_ACTIONS})
    return result, services.store.handed_in_actions.put(run.id, actions.model_dump_json().encode())


def _fitted_question(question: str) -> str:
    is_long = len(question) > MAX_QUESTION_CHARACTERS
    return f"{question[: MAX_QUESTION_CHARACTERS - 1]}…" if is_long else question


def _without_changes(run: Run, result: Result, detail: str, *, has_actions: bool) -> Publication | None:
    """Tell of a success whose changes never arrived, or that describes a change and did nothing."""
    if result.reason or run.change_parts:
        return None
    if detail:
        return lost(detail)
    return ONLY_WORDS if not has_actions and any(map(_is_description, result.unused_files)) else None


def _is_description(name: str) -> bool:
    return name.lower() == "merge_request.md"


def _about_unused(result: Result, told: Publication | None, redact: Callable[[str], str]) -> str:
    names = result.unused_files[:MAX_LISTED_PATHS]
    untold = [name for name in names if not (told is ONLY_WORDS and _is_description(name))]
    shown = list(map(redact, untold))
    in_brief = ", ".join(f"`{name}`" for name in OUTPUT_FILE_BYTES)
    return _UNUSED.format(names=named(shown), in_brief=in_brief) if shown else ""


def _unless_cancelled(services: Services, run: Run, result: Result) -> Result:
    """Turn a cancelled job's result into a failure.

    A runner may end the agent's command first and the job script last, so the job cannot know.
    """
    runner, workload = services.runners[run.launched.runner], run.running_workload
    try:
        if workload is None or not runner.was_cancelled(run, services.config(), workload):
            return result
    except BellpullError as error:
        # Finished work must not wait on the runner. It is asked again before a commit.
        log_fault("The runner could not be asked", error)
        return result
    cancelled = {"status": "failed", "detail": JOB_CANCELLED, "failure_code": "other", "cause": ""}
    return result.model_copy(update=cancelled)


def finish(services: Services, run: Run, result: Result) -> None:
    """Record the result unless the run has an outcome. A repeat only wakes the callback again."""
    runs, launch = services.store.runs, run.launched
    reported = None if run.has_measured_cost else result.cost_usd
    cost = reported and min(reported, launch.max_cost_usd)
    if result.commands:
        services.store.final_commands.add(run.id, result.commands.cleaned(Redactor(services).redact))
    if run.outcome is None:
        # Before the outcome, which gives the thread's turn to the next request.
        steering.exchange(services, run, result.passed_on, can_steer=False)
        result = _unless_cancelled(services, run, _with_review(services, run, result))
        result, action_parts = _with_actions(services, run, _with_question(run, result))
        # Redact before cutting: a secret that is cut in half would no longer be recognised.
        redact = Redactor(services).redact
        detail = redact(result.detail or "")[:MAX_DETAIL_CHARACTERS]
        loss = _without_changes(run, result, detail, has_actions=action_parts > 0)
        final = Checkpoint(
            text=_fitted(redact(result.answer)),
            log_tail=redact(result.log_tail)[-MAX_LOG_TAIL_CHARACTERS:],
            question=_fitted_question(redact(result.question)),
            question_problem=_BAD_QUESTION.get(result.question_problem or "", ""),
            unused_files=_about_unused(result, loss, redact),
        )
        services.store.final_checkpoints.put(run.id, result.added_to(final, redact, launch.mcp_servers))
        wording = _STOPPED_AT_LIMIT if result.reason == Reason.LIMIT_REACHED else None
        if result.reason == Reason.FLOW_FAILED and result.cause.strip():
            detail, wording = with_cause(detail, redact(result.cause))
        elif result.reason == Reason.FLOW_FAILED and result.failure_code == "no_network_limit":
            wording = network_notes.advice(launch.runner, run.network or "no_capability")
        elif result.reason == Reason.FLOW_FAILED:
            code = result.failure_code or code_of_sentence(detail)
            detail, wording = explained_step(code, detail, final.log_tail)
        outcome = Outcome(reason=result.reason, detail=detail, wording=wording, job_is_over=True)
        run = (
            runs.settle(
                run.id,
                outcome,
                cost_usd=cost,
                has_question=bool(final.question),
                publication=loss,
                action_parts=action_parts,
                job_steps=merged_steps(run, result.steps, services.clock()),
            )
            or run
        )
        if cost != reported:
            runs.record(run.id, f"reported a cost of ${reported:.6g}, counted as ${cost:g}")
    keep_steps(services, run, result.steps)  # They are new only if the run was stopped first.
    if cost and run.cost_usd is None:
        # The run was stopped first, and may be closed by now. The money is spent all the same.
        services.store.counters.spend(spend_counter(launch), run.id, cost)
        runs.record(run.id, None, cost_usd=cost)
    if run.closed_at is None:
        announce_finish(services, run.id)
