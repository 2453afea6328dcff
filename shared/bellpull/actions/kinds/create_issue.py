"""Opens an issue in the run's project, linked to the request's own item."""

from pydantic import Field

from bellpull.actions.base import BaseAction, Done, NotDone, Plan, Scene
from bellpull.actions.labels import MAX_LABELS, usable_labels
from bellpull.changes import inert_text
from bellpull.changes.own_lines import ASKED, BY_AN_AGENT, CAME_UP
from bellpull.clients.gitlab import issues
from bellpull.clients.gitlab.models import Item
from bellpull.markdown import code_span, fenced, neutralise, strip_invisible

_MAX_TITLE = 255
_MARKER = "<!-- bellpull:issue:"
_CLOCK_SKEW_SECONDS = 3_600


class CreateIssueAction(BaseAction):
    title: str = Field(max_length=_MAX_TITLE)
    description: str = Field(default="", max_length=50_000)
    labels: list[str] = Field(default=[], max_length=100)

    def check(self, scene: Scene) -> Plan:
        title = inert_text.title(self.title)
        if not 0 < len(title) <= _MAX_TITLE:
            raise NotDone(f"An issue needs a title of 1 to {_MAX_TITLE} characters.")
        labels, left_out = usable_labels(scene, self.labels[:MAX_LABELS])
        if len(self.labels) > MAX_LABELS:
            left_out.append(f"Only the first {MAX_LABELS} of the {len(self.labels)} labels count.")
        return {"title": title, "labels": labels, "left_out": left_out}

    def preview(self, plan: Plan) -> Done:
        labels = f", labelled {', '.join(map(code_span, plan['labels']))}" if plan["labels"] else ""
        details = f"The new issue's description:\n\n{fenced(self.description)}" if self.description else ""
        return Done(f"Open the issue {code_span(plan['title'])}{labels}.", details)

    def apply(self, scene: Scene, plan: Plan) -> Done:
        issue = (_opened_before(scene) if scene.is_repeat else None) or self._open(scene, plan)
        left_out, own = list(plan["left_out"]), scene.resource
        # Only issues can be linked. A merge request gets GitLab's note that the description names it.
        if (
            own
            and own.kind == "issue"
            and not issues.link(scene.gitlab, scene.project_id, issue.iid, own.iid)
        ):
            left_out.append(f"GitLab did not link issue {issue.iid} to this one.")
        # No title, since more people may read the ending than the issue.
        kind = "confidential issue" if issue.confidential else "issue"
        return Done(f"Opened {kind} [#{issue.iid}]({issue.web_url}).", left_out=tuple(left_out))

    def _open(self, scene: Scene, plan: Plan) -> Item:
        words = neutralise(strip_invisible(self.description))
        parts = [words, "---"] if words.strip() else []
        return issues.create(
            scene.gitlab,
            scene.project_id,
            title=plan["title"],
            description="\n\n".join([*parts, _origin(scene), f"{_MARKER}{scene.key} -->"]),
            labels=plan["labels"],
            confidential=scene.disclosure.new_issue_is_confidential(),
        )


def _opened_before(scene: Scene) -> Item | None:
    """Find the issue of an earlier try. Only the last marker counts: the agent can put one in code."""
    account, since = scene.launch.service_account, scene.run.created_at - _CLOCK_SKEW_SECONDS
    for issue in issues.opened_by(scene.gitlab, scene.project_id, account.id, since):
        if (issue.description or "").rpartition(_MARKER)[2].startswith(f"{scene.key} -->"):
            return issue
    return None


def _origin(scene: Scene) -> str:
    launch, own, place = scene.launch, scene.resource, ""
    if own:
        place = f" in {'#' if own.kind == 'issue' else '!'}{own.iid}"
    elif launch.request_url and scene.disclosure.in_repository("link"):
        place = f" in {launch.request_url}"
    person = f"`{launch.user.username}`"
    who = f"{CAME_UP}{place}, in a run for {person}" if launch.unasked else f"{person} {ASKED}{place}"
    return f"{who}. {BY_AN_AGENT} Run `{scene.run.id}`."
