"""The steps of a claimed run, from its clone to its result."""

from __future__ import annotations

import contextlib
from pathlib import Path

from bellpull.job.agent.attachments import collect_attachments
from bellpull.job.agent.heartbeat import Heartbeat, add_mishaps
from bellpull.job.agent.installing import AgentInstall
from bellpull.job.agent.plain_files import ANSWER_FILE, answer_file_start, progress_file_end
from bellpull.job.agent.running import AgentProcess
from bellpull.job.agent.setup_step import ProjectSetup
from bellpull.job.agent.shell import AgentShell
from bellpull.job.agent.toolchain import NO_ENVIRONMENT, Toolchain
from bellpull.job.agent.transcript.sending import Recorder
from bellpull.job.clone.checkout import Checkout
from bellpull.job.gateway import Gateway
from bellpull.job.hand_in.agent_work import find_work
from bellpull.job.hand_in.changes import MERGE_REQUEST_FILE, HandIn
from bellpull.job.hand_in.disk import FULL_DISK, is_disk_full, reserved_room
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.output_files import (
    BadOutputFile,
    named_files,
    question_file,
    review_files,
    unused_files,
)
from bellpull.job.isolation import Isolated
from bellpull.job.mcp.servers import McpServers
from bellpull.job.network.limit import NetworkLimit
from bellpull.job.output import Output
from bellpull.job.patience import while_open
from bellpull.job.secret_variables import job_secrets
from bellpull.job.step_log import StepLog
from bellpull.job.stop import CallFailed, JobCancelled, RunEnded, StepFailed, Stop, say
from bellpull.job_protocol import (
    ChangesBody,
    ClaimReply,
    ClonedBody,
    FailureCode,
    MishapsBody,
    ObjectsBody,
    ResultBody,
    ResultStatus,
)


class JobSteps:
    """The steps of a claimed run."""

    def __init__(
        self, gateway: Gateway, brief: ClaimReply, folder: Path, stop: Stop, isolation: Isolated
    ) -> None:
        self._gateway, self._brief, self._folder, self._stop = gateway, brief, folder, stop
        self._steps = StepLog(stop.claimed_at)
        self._secrets = job_secrets(brief, isolation.state)
        self._output = Output(self._secrets)
        user = isolation.confinement.user if isolation.confinement else None
        self._checkout = Checkout(folder, self._output, stop, user)
        self._toolchain = Toolchain(brief, self._output, stop, self._steps)
        self._isolation = isolation
        network = (brief.get("environment") or NO_ENVIRONMENT).get("network")
        self._network = NetworkLimit(network, isolation, self._secrets)
        self._shell = AgentShell(brief["agent"], folder, self._output, stop, isolation)
        self._setup = ProjectSetup(self._toolchain, self._shell, self._network, self._output, stop, folder)
        self._agent_id = isolation.confinement.user.id if isolation.confinement else None
        self._output.read_progress = lambda: progress_file_end(self._shell.own_folder, self._agent_id)
        self._mcp = McpServers(brief["agent"], folder, self._shell, self._output)
        self._heartbeat = Heartbeat(gateway, self._output, stop, self._mishaps, self._steps)
        self._recorder = Recorder(gateway, brief, self._secrets)
        self._given_to_agent: AsCloned | None = None
        self._used_files = ["findings.json", "replies.json", MERGE_REQUEST_FILE]

    def run(self) -> bool:
        """Do the work, report how it went, and say whether it succeeded."""
        with self._recorder.sending(), self._heartbeat.beating():
            with contextlib.ExitStack() as until_hand_in:
                failure = self._work(until_hand_in)
                if failure and failure.status == "failed" and is_disk_full(self._folder):
                    # The gateway would look for a second cause of a failed clone.
                    code: FailureCode = "other" if failure.code == "clone_failed" else failure.code
                    failure = StepFailed(f"{failure.detail} {FULL_DISK}", code=code)
            self._report(failure)
        return failure is None

    def _report(self, failure: StepFailed | None) -> None:
        status: ResultStatus = failure.status if failure else "succeeded"
        detail = failure.detail if failure else ""
        review_is_lost = False
        # A runner that cancels leaves only seconds, and the result matters more.
        if self._given_to_agent and not self._stop.cancelled:
            try:
                with self._steps.doing("hand_in"):
                    self._hand_in(self._given_to_agent)
            except StepFailed as loss:
                # The answer stands. The gateway adds this to it, unless the changes did arrive.
                detail = f"{detail} {loss.detail}".strip()
                self._output.exit_status = None  # The agent may have changed files, so it is no linter.
            review_is_lost = not self._hand_in_review()
        if self._given_to_agent and self._output.take_answer(answer_file_start(self._folder, self._agent_id)):
            self._used_files.append(ANSWER_FILE)
        say(f"Reporting the result: {status}")
        result: ResultBody = {
            "status": status,
            "answer": self._output.answer(self._brief["max_answer_bytes"]),
            "detail": detail,
            "log_tail": self._output.log_tail(),
            "cause": self._output.cause(),
            "commands": self._output.findings.commands.record(),
            "guidance_problems": [],
            "cost_usd": self._output.findings.cost,
            "steps": self._steps.record(),
        }
        add_mishaps(result, self._mishaps())
        if passed_on := self._heartbeat.passed_on():
            result["passed_on"] = passed_on
        if failure:
            result["failure_code"] = failure.code
        elif not self._stop.cancelled:
            self._add_question(result)
        if self._given_to_agent and not self._stop.cancelled:
            self._add_files(result)
            self._add_unused_files(result)
        if review_is_lost:
            result["review_is_lost"] = True
        self._gateway.send("finish", result, while_open("finish", self._stop))

    def _add_unused_files(self, result: ResultBody) -> None:
        with contextlib.suppress(Exception), self._shell.as_user():  # The result must still be sent.
            if names := unused_files(self._folder, self._secrets, self._used_files):
                result["unused_files"] = names

    def _add_question(self, result: ResultBody) -> None:
        self._used_files.append("question.md")
        try:
            with self._shell.as_user():
                question = question_file(self._folder, self._secrets)
        except Exception as error:  # The result must still be sent.
            result["question_problem"] = error.why if isinstance(error, BadOutputFile) else "unreadable"
            return
        if question:
            result["question"] = question

    def _add_files(self, result: ResultBody) -> None:
        wanted = self._brief.get("output_files", {})  # An earlier release names none.
        self._used_files += wanted
        try:
            with self._shell.as_user():
                files = named_files(self._folder, wanted, self._secrets)
        except Exception:  # The result must still be sent.
            files = {name: {"problem": "unreadable"} for name in wanted}
        if files:
            result["files"] = files

    def _mishaps(self) -> MishapsBody:
        mishaps: MishapsBody = {}
        if problems := [*self._brief.get("guidance_problems", ()), *self._checkout.guidance_problems]:
            mishaps["guidance_problems"] = problems
        if self._toolchain.failures:
            mishaps["setup_failures"] = self._toolchain.failures
        if refused := self._network.refused.record():
            mishaps["refused_hosts"] = refused
        if mcp_problems := self._mcp.problems.record():
            mishaps["mcp_problems"] = mcp_problems
        return mishaps

    def _work(self, until_hand_in: contextlib.ExitStack) -> StepFailed | None:
        try:
            agent = AgentProcess(
                self._gateway,
                self._brief,
                self._folder,
                self._output,
                self._stop,
                self._shell,
                self._heartbeat,
            )
            with contextlib.ExitStack() as until_installed:
                self._install_and_clone(until_installed)
                notes = [
                    *self._checkout.guidance(self._brief),
                    *self._checkout.notes,
                    *self._checkout.conventions(self._brief),
                    *collect_attachments(self._gateway, self._brief, self._folder),
                ]
            cloned = AsCloned(self._checkout, self._brief["clone"].get("target"), self._folder)
            notes += self._setup.prepare(self._checkout, cloned, self._gateway.url, until_hand_in)
            agent.setup = self._setup.on_demand
            until_hand_in.enter_context(reserved_room(self._folder, cloned.index))
            self._given_to_agent = cloned
            with self._mcp.serving(self._toolchain.exports) as mcp:
                agent.run(notes, self._toolchain.exports, mcp, self._recorder)
        except StepFailed as failure:
            return failure
        except RunEnded:
            raise
        except Exception as error:
            # The error's message could quote the run's text, so only its kind is told.
            return StepFailed(f"The job script failed with {type(error).__name__}.")
        return None

    def _install_and_clone(self, until_installed: contextlib.ExitStack) -> None:
        try:
            self._network.note_runners_servers()
            self._toolchain.install(self._shell, self._folder / "environment")
            self._network.start()
            say("Cloning the repository")
            install = AgentInstall(self._brief["agent"], self._folder, self._secrets, self._stop, self._steps)
            environment = {**self._shell.install_environment(), **self._toolchain.exports}
            until_installed.enter_context(install.around_clone(environment, self._output))
            with self._steps.doing("clone"):
                self._checkout.clone(self._brief["clone"], self._gateway)
        finally:
            self._give_up_clone_token()

    def _give_up_clone_token(self) -> None:
        try:
            report: ClonedBody = {"head_sha": self._checkout.head_sha, "isolation": self._isolation.state}
            report["steps"] = self._steps.record()
            if self._network.state:
                report["network"] = self._network.state
            if self._network.cause:
                report["network_cause"] = self._network.cause
            self._gateway.send("cloned", report, while_open("cloned", self._stop))
        except CallFailed as error:
            say(str(error))
            detail = "The clone's token could not be deleted, so the agent was not started."
            raise (JobCancelled() if self._stop.cancelled else StepFailed(detail)) from error

    def _hand_in(self, cloned: AsCloned) -> None:
        def read() -> tuple[ObjectsBody | None, ChangesBody | None]:
            work = find_work(cloned, self._setup.files, self._shell.scratch, self._brief)
            return HandIn(work, self._secrets, self._brief, self._folder).bodies()

        try:
            self._isolation.end_daemons()
            objects, changes = self._shell.call_as_user(read)
            if "merge_request" not in (changes or {}):
                self._used_files.remove(MERGE_REQUEST_FILE)
            if objects:
                say("Handing in the objects")
                self._gateway.send("objects", objects, while_open("objects", self._stop))
            if changes:
                say("Handing in the changes")
                self._gateway.send("changes", changes, while_open("changes", self._stop))
        except RunEnded:
            raise
        except Exception as error:
            if isinstance(error, CallFailed):
                cause = str(error)
            elif is_disk_full(self._folder, error):
                cause = FULL_DISK
            else:
                cause = f"Reading them failed with {type(error).__name__}."
            raise StepFailed(f"The agent's changes could not be handed in. {cause}") from error

    def _hand_in_review(self) -> bool:
        """Send the agent's findings and replies, if any, and return False if that failed."""
        checkout, output = self._checkout.path, self._output
        try:
            with self._shell.as_user():
                body = review_files(self._folder, self._secrets)
            if body:
                say("Handing in the review")
                body["checkout"] = [str(checkout), str(checkout.parent.resolve() / checkout.name)]
                body["exit_status"] = None if output.findings.reads_json else output.exit_status
                self._gateway.send("review", body, while_open("review", self._stop))
        except RunEnded:
            raise
        except Exception:
            return False  # The result must still be sent. It says that the review is lost.
        return True
