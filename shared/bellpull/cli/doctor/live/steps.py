"""The steps of a live check's run, as its row and its thread show them."""

import re
from collections.abc import Callable

from bellpull.catalog.agents import job_settings
from bellpull.cli.doctor.finding import CheckResult, fine
from bellpull.cli.doctor.live.request import CheckRequest
from bellpull.cli.doctor.live.runner import JobView
from bellpull.cli.doctor.live.waiting import Broken, comes_true
from bellpull.errors import Reason, until_mended
from bellpull.store.records import Outcome, Run, StartStep
from bellpull.surfaces.gitlab.request import ThreadContext
from bellpull.surfaces.gitlab.thread import NoteThread
from bellpull.trigger.mcp_notes import mcp_warnings
from bellpull.trigger.network_notes import remedy, why_unlimited

_GATEWAY_SECONDS = 150  # GitLab can take two minutes to give a new member access.
_PICKUP_SECONDS = 20
_JOB_SECONDS = 300
_LOG_LINES = 5
_DOCTOR = "Run `bellpull doctor`, which checks the accounts, the workspace and the runners."
_LIMITS = "Wait until it lifts, or raise it under `limits` in bellpull.yaml and run `bellpull apply`."
_INSTALL = "Check its `install` and image in bellpull.yaml, and that the runner reaches the package registry."
_MODEL = "Check the agent's `command` and `model`. `bellpull setup model-key` stores the model's key."
_MCP = "Check `mcp_servers` in bellpull.yaml."
_MCP_FIXES = {
    "unreachable": "Check its `url`, and that the runner reaches it. The job's log has the cause.",
    "refused": "Check its `headers`, and store a new token with `bellpull setup model-key NAME`.",
    "missing_variable": "Store the variable with `bellpull setup model-key NAME`.",
    "cannot_start": "Check that the image has its `command`, and that its hosts are in `network.allow`.",
}


class RunSteps:
    def __init__(self, request: CheckRequest) -> None:
        self._request, self._target, self._store = request, request.target, request.target.stack.store

    def acknowledged(self) -> CheckResult:
        name = self._target.account.username
        fix = f"See that {name} is not blocked, and can be a Developer of the workspace. {_DOCTOR}"
        self._await(lambda run: run.receipt, _GATEWAY_SECONDS, f"{name} did not reply", fix)
        return fine(f"{name} acknowledged it. The run is {self._request.run_id}.")

    def started(self) -> CheckResult:
        self._await(lambda run: run.step == StartStep.STARTED, _GATEWAY_SECONDS, "No job was made", _DOCTOR)
        return fine(f"Started {self._job().workload.url}")

    def taken(self) -> CheckResult:
        job = self._job()

        def is_taken(run: Run) -> bool:
            return run.job is not None or job.has_begun()

        if not comes_true(lambda: is_taken(run := self._run()) or run.outcome, _PICKUP_SECONDS):
            job.require_runner()
        fix = f"The runners may all be busy, or out of quota. See {job.workload.url}"
        self._await(is_taken, _JOB_SECONDS, "No runner took the job", fix)
        return fine("A runner took the job.")

    def claimed(self) -> CheckResult:
        job, gateway = self._job(), self._target.stack.output("GatewayUrl")
        fix = f"See that the runner can pull the image, and reach {gateway}. The log: {job.workload.url}"
        try:
            self._await(lambda run: run.job, _JOB_SECONDS, "The job did not reach the gateway", fix)
        except Broken as broken:
            line = job.error_line()
            if broken.fix == fix and "`claim` with status" in line:
                broken.fix = f"Run `bellpull doctor`, and see that no proxy answers in place of {gateway}."
            raise Broken(f"{broken}\nThe job said: {line}" if line else str(broken), broken.fix) from None
        return fine("The job reached the gateway, and claimed its run.")

    def cloned(self) -> CheckResult:
        environment = self._run().launched.environment
        seconds = _JOB_SECONDS + (environment.install_seconds if environment else 0)
        fix = "See that the runner reaches GitLab over HTTPS, and that deploy tokens may clone there."
        self._await(lambda run: run.head_sha or _is_held_by_limit(run), seconds, "The job did not clone", fix)
        if not self._run().head_sha:
            return CheckResult("skip", "The job stopped before its clone.")
        return fine(f"Cloned {self._target.workspace.path}, and gave the token back.")

    def limited(self) -> CheckResult:
        run = self._run()
        if (limit := run.launched.network_limit) is None:
            how = (
                "set one, since only then is a build privileged"
                if self._target.on_codebuild
                else "leave out --with-model"
            )
            return CheckResult(
                "skip", f"No network limit is set. To try whether the runner can enforce it, {how}."
            )
        if run.network == "on":
            unset = "No network limit is set, but the runner can enforce one."
            return fine(unset if limit.is_trial else "The network limit is in force.")
        cause, fix = why_unlimited(run), remedy(run.launched.runner, run.network)
        if limit.is_trial:
            return CheckResult("skip", f"No network limit is set, and one would not hold. {cause}", fix)
        if limit.required:
            raise Broken(f"The network limit is required, so no run starts. {cause}", fix)
        return CheckResult("warn", f"Runs go without their network limit. {cause}", fix)

    def installed(self) -> CheckResult:
        place, checkpoints = self._target.place, self._store.last_checkpoints

        def has_started(run: Run) -> bool:
            last = checkpoints.get(run.id)
            return run.status == "finished" or bool(last and last.text)

        self._await(has_started, 2 * _JOB_SECONDS, f"{place.agent_name} was not installed", _INSTALL)
        checkpoint = checkpoints.get(self._request.run_id) or self._store.final_checkpoints.get(
            self._request.run_id
        )
        if checkpoint and checkpoint.setup_failures:
            first = checkpoint.setup_failures[0]
            fix = "Mend `environment.install` in bellpull.yaml, and run `bellpull apply`."
            raise Broken(first.detail + _last_lines(first.log_tail), fix)
        if not job_settings(place.agent())["install"]:
            return CheckResult("skip", f"{place.agent_name} has no `install`, so the image has to hold it.")
        return fine(f"Installed {place.agent_name}.")

    def answered(self) -> CheckResult:
        if not self._request.with_model:
            return CheckResult("skip", "The agent was not run. Add --with-model to have it call the model.")
        self._await(_has_succeeded, _JOB_SECONDS, "The agent did not answer", _MODEL)
        run, final = self._run(), self._store.final_checkpoints.get(self._request.run_id)
        cost = f", for ${run.cost_usd:.4f}" if run.cost_usd else ""
        return fine(f"The agent answered{cost}: {' '.join(final.text.split())[:200] if final else ''}")

    def ended(self) -> CheckResult:
        fix = f"Read the job's log: {self._job().workload.url}"
        self._await(_has_succeeded, _GATEWAY_SECONDS, "The job did not finish", fix)
        name = self._target.account.username
        fix = f"See that GitLab is up, and lets {name} comment in the workspace. {_DOCTOR}"
        self._await(lambda run: run.closed_at, _GATEWAY_SECONDS, "The answer was not posted", fix)
        if (run := self._run()).undelivered:
            fix += " Then `bellpull redrive` clears this check's dead letter."
            raise Broken(f"The answer could not be posted. {run.undelivered}", fix)
        context = ThreadContext.model_validate(run.callback_context)
        if NoteThread(self._target.manager, context).find("answer") is None:
            raise Broken("The gateway posted the answer, but the thread does not show it.", fix)
        final = self._store.final_checkpoints.get(run.id)
        if final and (failures := " ".join(mcp_warnings(run.launch, final))):
            fixes = dict.fromkeys(_MCP_FIXES.get(each.problem, _MCP) for each in final.mcp_problems)
            return CheckResult("warn", f"Read the answer back from the thread. {failures}", " ".join(fixes))
        return fine("Read the answer back from the thread. The whole way works.")

    def _run(self) -> Run:
        if (run := self._request.run()) is None:
            raise Broken("The run's row is gone.", "Run this again.")
        return run

    def _job(self) -> JobView:
        if (workload := self._run().running_workload) is None:
            raise Broken("The run has no job.", _DOCTOR)
        return JobView(self._target, workload)

    def _await(self, has_passed: Callable[[Run], object], seconds: int, missing: str, fix: str) -> None:
        def is_done() -> bool:
            run = self._run()
            if has_passed(run):
                return True
            if run.outcome and run.outcome.reason:
                raise self._ended_early(run, run.outcome, missing, fix)
            return False

        if not comes_true(is_done, seconds):
            _, last = self._run().timeline[-1]
            fault = f" {last.partition(': ')[2]}" if last.startswith("retry in") else ""
            raise Broken(f"{missing} within {seconds} seconds.{fault}", fix)

    def _ended_early(self, run: Run, outcome: Outcome, missing: str, fix: str) -> Broken:
        final = self._store.final_checkpoints.get(run.id)
        detail = f"{missing}. {outcome.detail}".strip() + _last_lines(final.log_tail if final else "")
        if outcome.reason == Reason.LIMIT_REACHED:
            return Broken(detail, _LIMITS)
        if outcome.reason == Reason.STOPPED:
            return Broken(detail, "Run this again.")
        return Broken(detail, _for_admin(outcome.wording.advice if outcome.wording else "") or fix)


def _is_held_by_limit(run: Run) -> bool:
    limit = run.launched.network_limit
    return run.lacks_network_limit and limit is not None and limit.required


def _has_succeeded(run: Run) -> bool:
    return run.outcome is not None and run.outcome.reason is None


def _last_lines(log: str) -> str:
    return "".join(f"\n> {line}" for line in log.strip().splitlines()[-_LOG_LINES:])


def _for_admin(advice: str) -> str:
    """Reword the thread's advice for the admin. The result is empty if it only says to ask the admin."""
    advice = advice.removeprefix(until_mended(""))
    advice = re.sub(r"(?:[Aa]sk whoever runs Bellpull to|For whoever runs Bellpull:) ", "", advice)
    return "" if "runs Bellpull" in advice else advice[:1].upper() + advice[1:]
