"""Posts the issue and the note of a live check, and tidies up after them."""

import uuid

from bellpull.cli.doctor.finding import CheckResult, fine
from bellpull.cli.doctor.live.target import CheckTarget
from bellpull.cli.doctor.live.waiting import Broken, comes_true
from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Resource, run_id_for
from bellpull.errors import Refused
from bellpull.store.admin_requests import LiveCheck
from bellpull.store.records import Run
from bellpull.trigger.stop import stopped_by

_CLOSING_SECONDS = 30
_DESCRIPTION = "`bellpull doctor --live` opened this to try a request, and closes it when it is done."


class CheckRequest:
    def __init__(self, target: CheckTarget, *, with_model: bool) -> None:
        self.target, self.with_model = target, with_model
        self.run_id = run_id_for("check", uuid.uuid4().hex)
        self.parent, self.note_id = "", 0
        self._store, self._gitlab = target.stack.store, target.manager
        self._title = f"Live check {self.run_id}"
        self._issues = f"/projects/{target.workspace.id}/issues"
        self._member = f"/projects/{target.workspace.id}/members/{target.account.id}"
        self._may_have_issue = self._is_temporary_member = False

    def run(self) -> Run | None:
        return self._store.runs.get(self.run_id)

    def post(self) -> CheckResult:
        target, account = self.target, self.target.account
        enabled_accounts = {
            each.service_account for each in target.config.at(target.workspace.path).enabled_flows()
        }
        self._is_temporary_member = (
            account not in enabled_accounts and self._gitlab.find(self._member) is None
        )
        url = self._open_issue()
        check = LiveCheck(
            run_id=self.run_id,
            account=account,
            place=target.place.path,
            flow=target.place.flow,
            with_model=self.with_model,
        )
        self._store.live_checks.put(self.parent, check)
        asked = self._gitlab.start_discussion(self.parent, f"@{account.username} are you ready?")
        self.note_id = asked.notes[0].id
        return fine(f"Mentioned {account.username} in {url}")

    def _open_issue(self) -> str:
        self._may_have_issue = True
        try:
            issue = self._gitlab.call("post", self._issues, title=self._title, description=_DESCRIPTION)
        except Refused as refusal:
            self._may_have_issue = False
            raise Broken(
                f"No issue could be opened in {self.target.workspace.path}. {refusal}",
                "Under its Settings > General, turn issues on, and see that it is not archived.",
            ) from refusal
        self.parent = item_path(self.target.workspace.id, Resource(kind="issue", iid=issue["iid"]))
        return str(issue["web_url"])

    def end_run(self) -> str:
        if not self.parent:
            return ""
        try:
            was_working = self._stop()
            comes_true(self._is_over, _CLOSING_SECONDS)
        finally:
            self._store.live_checks.remove(self.parent)
        # A webhook may have come just now. And with the row gone, an ending that is stuck is given up.
        was_working |= self._stop()
        if not comes_true(self._is_over, _CLOSING_SECONDS):
            raise Broken(
                "The run is stopped, but the gateway has not closed it yet.",
                f"It keeps trying by itself. `bellpull runs show {self.run_id}` says how far it is.",
            )
        return "Stopped the run and its job." if was_working else ""

    def _stop(self) -> bool:
        if (run := self.run()) is None or run.closed_at:
            return False
        self._store.runs.settle(run.id, stopped_by("`bellpull doctor`"))
        self.target.stack.queue("RetryQueue").send({"run_id": run.id})
        return run.outcome is None

    def _is_over(self) -> bool:
        return (run := self.run()) is None or run.closed_at is not None

    def close_issue(self) -> str:
        paths = [self.parent] if self.parent else []
        if self._may_have_issue and not paths:  # The call that opened it broke off.
            newest = self._gitlab.call("get", self._issues, state="opened")
            paths = [f"{self._issues}/{each['iid']}" for each in newest if each["title"] == self._title]
        for path in paths:
            self._gitlab.call("put", path, state_event="close")
        return "Closed the issue." if paths else ""

    def remove_member(self) -> str:
        """Remove the account from the workspace if it joined only for this check.

        The gateway adds an account wherever it is asked, even if no flow is enabled for it there.
        """
        if self._is_temporary_member:
            with suppress_refusal(404):
                self._gitlab.call("delete", self._member)
                return f"Removed {self.target.account.username} from the workspace."
        return ""
