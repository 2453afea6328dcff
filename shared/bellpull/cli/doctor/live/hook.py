"""Checks the webhook that delivers a live check's note, and explains a failed delivery."""

from bellpull.cli.doctor.finding import CheckResult, fine, setup_again
from bellpull.cli.doctor.gitlab_checks import find_hook, hook_problem, is_giving_out_hooks
from bellpull.cli.doctor.live.request import CheckRequest
from bellpull.cli.doctor.live.target import CheckTarget
from bellpull.cli.doctor.live.waiting import Broken, comes_true
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import TokenRejected, segment
from bellpull.errors import Refused
from bellpull.surfaces.gitlab.hooks import hook_settings, hook_url

_SYNC_SECONDS = 120
_DELIVERY_SECONDS = 90


class WorkspaceHook:
    """The webhook that covers the workspace.

    It is the group's or the workspace's own. If only other projects have webhooks, it is a temporary one.
    """

    def __init__(self, target: CheckTarget, owner: GitLab | None) -> None:
        self._target, self._url = target, hook_url(target.stack.output("GatewayUrl"))
        workspace = target.workspace
        self._config = target.config.at(workspace.path)
        self._is_group_hook = any(scope.hooks == "group" for scope in self._config.scopes.values())
        self._reader = owner if self._is_group_hook else target.manager
        self._name = workspace.group if self._is_group_hook else workspace.path
        self._holder = (
            f"/groups/{segment(self._name)}" if self._is_group_hook else f"/projects/{workspace.id}"
        )
        self._set_up = setup_again(workspace.path)
        self._renew = self._set_up if self._is_group_hook else f"Run `bellpull sync {workspace.path}`."
        self._is_temporary = False

    def prepare(self) -> CheckResult:
        stack, reader = self._target.stack, self._reader
        if reader is None:
            return CheckResult("skip", f"Only an Owner can read the webhook of {self._name}. Going on.")
        if self._config.needs_project_hook:
            if is_giving_out_hooks(stack, self._target.workspace.group):
                self._put_hook()  # The workspace is the newest project, so its turn would come last.
            # A workspace that was made just now has its sync in the queue.
            comes_true(lambda: self._hook_path() or not stack.queue_length("TriggerQueue"), _SYNC_SECONDS)
        elif not self._is_group_hook:
            if self._hook_path() is None:
                return self._add_temporary()
            self._renew = "Delete that webhook, which Bellpull does not keep up to date, and run this again."
        try:
            problem = hook_problem(reader, self._holder, self._name, self._url, self._renew)
        except (Refused, TokenRejected):
            if not self._is_group_hook:
                raise
            self._reader = None
            return CheckResult(
                "skip", f"The Owner's token cannot read the webhook of {self._name}. Going on."
            )
        if problem:
            raise Broken(problem.detail, problem.fix)
        return fine(f"The webhook of {self._name} is active.")

    def _put_hook(self) -> None:
        stack = self._target.stack
        settings = hook_settings(stack.output("GatewayUrl"), stack.read_secret("EdgeSecretArn"))
        self._target.manager.put_hook(self._holder, settings)

    def _add_temporary(self) -> CheckResult:
        self._is_temporary, self._renew = True, self._set_up
        self._put_hook()
        return fine(
            f"Bellpull is not enabled in {self._name}, so that has a webhook for this check only. "
            "`bellpull doctor` checks your projects' own."
        )

    def await_delivery(self, request: CheckRequest) -> CheckResult:
        """Wait until the note's webhook has made a run, or raise `Broken` with the cause.

        The to-do lists cannot bring this request, since notes by bots are dropped there.
        """
        path = self._hook_path()

        def has_come() -> bool:
            if request.run():
                return True
            status = self._logged_status(path, request.note_id)
            if status and not status.startswith("2"):
                raise self._failed_with(status)  # GitLab never tries again.
            return False

        if comes_true(has_come, _DELIVERY_SECONDS):
            return fine("GitLab sent the note's webhook, and the gateway took it.")
        if self._logged_status(path, request.note_id):
            raise Broken(
                f"The gateway accepted the webhook, but made no run of it in {_DELIVERY_SECONDS} seconds.",
                "Run `bellpull doctor`, which checks tokens and dead letters. "
                "If the stack is older than this command, run `bellpull deploy`.",
            )
        raise Broken(f"No webhook came within {_DELIVERY_SECONDS} seconds.", self._fix_for_silence())

    def remove(self) -> str:
        if self._is_temporary and (path := self._hook_path()):
            self._target.manager.call("delete", path)
            return "Deleted the check's webhook."
        return ""

    def _hook_path(self) -> str | None:
        hook = find_hook(self._reader, self._holder, self._url) if self._reader else None
        return f"{self._holder}/hooks/{hook['id']}" if hook else None

    def _logged_status(self, path: str | None, note_id: int) -> str | None:
        """Return the status that GitLab logged for the note's delivery. An old GitLab has no API for that."""
        events = self._reader.find(f"{path}/events", per_page=20) if self._reader and path else None
        for event in events or ():
            sent = event.get("request_data") or {}
            if sent.get("object_kind") == "note" and sent.get("object_attributes", {}).get("id") == note_id:
                return str(event["response_status"])
        return None

    def _failed_with(self, status: str) -> Broken:
        if status == "401":
            return Broken(f"The gateway refused the token of the webhook of {self._name}.", self._renew)
        if not status.isdigit():
            return Broken(
                f"GitLab could not reach {self._url}, or waited too long for its answer.",
                "Let GitLab's network and its settings for outbound requests allow that address.",
            )
        return Broken(
            f"GitLab's webhook was answered with {status}.",
            "Run `bellpull doctor`, which checks the gateway, its secrets and Lambda's quota.",
        )

    def _fix_for_silence(self) -> str:
        if self._reader is None:
            return (
                f"The webhook of {self._name} may be deleted or disabled, or have the wrong token. "
                f"{self._set_up} To be told which it is, set GITLAB_OWNER_TOKEN and run this again."
            )
        if self._is_group_hook and not self._reader.fires_group_hooks(self._name):
            return (
                f"{self._name} has no paid tier, which a group's webhook needs. "
                "Remove `hooks: group` from bellpull.yaml, and run `bellpull apply`."
            )
        return f"GitLab may be behind with its webhooks. See Settings > Webhooks of {self._name}."
