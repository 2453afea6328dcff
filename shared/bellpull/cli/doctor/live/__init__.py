"""`bellpull doctor --live`: one real request, followed from its webhook to its ending."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from bellpull.cli.doctor.finding import CheckResult, failure, fine
from bellpull.cli.doctor.live.hook import WorkspaceHook
from bellpull.cli.doctor.live.request import CheckRequest
from bellpull.cli.doctor.live.steps import RunSteps
from bellpull.cli.doctor.live.target import choose_target, untried
from bellpull.cli.doctor.live.waiting import Broken
from bellpull.cli.doctor.printing import CheckPrinter
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab.api import GitLab
from bellpull.errors import BellpullError

_INTERRUPTED = 130


def check_live(
    stack: Stack,
    printer: CheckPrinter,
    *,
    place: str | None,
    with_model: bool,
    owner: GitLab | None,
    flow: str | None = None,
) -> None:
    """Send a real request, print the result of each step, and tidy up.

    `owner` is only for saying why a group's webhook has failed.
    """
    try:
        target = choose_target(stack, place, flow)
    except BellpullError as error:
        printer.show("request", _finding(error))
        return printer.finish()
    request = CheckRequest(target, with_model=with_model)
    hook = WorkspaceHook(target, owner)
    run = RunSteps(request)
    steps: dict[str, Callable[[], CheckResult]] = {
        "agent": target.describe,
        "hook": hook.prepare,
        "request": request.post,
        "webhook": lambda: hook.await_delivery(request),
        "reply": run.acknowledged,
        "job": run.started,
        "runner": run.taken,
        "claim": run.claimed,
        "clone": run.cloned,
        "network": run.limited,
        "install": run.installed,
        "model": run.answered,
        "ending": run.ended,
    }
    status = 1
    with _ended_as_by_ctrl_c():
        try:
            if _run_steps(steps, printer):
                for finding in untried(target):
                    printer.show("others", finding)
        except KeyboardInterrupt:
            status = _INTERRUPTED
            printer.show("interrupted", failure("The check was stopped before its end.", ""))
        finally:
            with Console(stderr=True).status("Tidying up"):
                findings = _tidy(request, hook)
            for finding in findings:
                printer.show("tidy", finding)
    return printer.finish(status)


def _run_steps(steps: dict[str, Callable[[], CheckResult]], printer: CheckPrinter) -> bool:
    for name, step in steps.items():
        try:
            with Console(stderr=True).status(f"Waiting for: {name}"):
                finding = step()
        except BellpullError as error:
            printer.show(name, _finding(error))
            return False
        printer.show(name, finding)
    return True


def _finding(error: BellpullError) -> CheckResult:
    return failure(str(error), error.fix if isinstance(error, Broken) else "Run `bellpull doctor`.")


def _tidy(request: CheckRequest, hook: WorkspaceHook) -> list[CheckResult]:
    """Undo what the check set up, and return the results.

    Each part is tried, also after another has failed or a second Ctrl-C has cut it short.
    """
    workspace = request.target.workspace.web_url
    parts = {
        f"Run `bellpull runs stop {request.run_id}`.": request.end_run,
        f"Close the check's issue in {workspace}.": request.close_issue,
        f"Remove {request.target.account.username} from {workspace}.": request.remove_member,
        f"Delete Bellpull's webhook in {workspace}.": hook.remove,
    }
    done, problems = [], []
    for by_hand, part in parts.items():
        try:
            done.append(part())
        except (BellpullError, KeyboardInterrupt) as error:
            fix = error.fix if isinstance(error, Broken) else by_hand
            problems.append(failure(str(error) or "Tidying up was interrupted.", fix))
    summary = " ".join(filter(None, done))
    return [*([fine(summary)] if summary else []), *problems]


@contextmanager
def _ended_as_by_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, since a cancelled CI job gets SIGTERM."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
