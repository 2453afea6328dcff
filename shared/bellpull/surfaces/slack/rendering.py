"""The app's own messages. Whatever somebody else wrote is escaped before it goes into one."""

from typing import Any

from bellpull.errors import FlowError
from bellpull.store.records import Workflow
from bellpull.surfaces.slack.edge import STOP_ACTION
from bellpull.surfaces.slack.outbound import escape
from bellpull.surfaces.slack.thread import Content
from bellpull.surfaces.slack.wording import words_for
from bellpull.surfaces.wording import UNDELIVERED

# Escaping makes a text up to five times as long, and a section holds 3,000 characters.
_MAX_QUOTED = 450


def _mrkdwn(text: str) -> dict[str, Any]:
    # Without `verbatim`, Slack turns a bare @here into a ping.
    return {"type": "mrkdwn", "text": text, "verbatim": True}


def _section(text: str) -> dict[str, Any]:
    return {"type": "section", "text": _mrkdwn(text)}


def one_line(text: str) -> str:
    line = " ".join(text.split())
    return escape(line if len(line) <= _MAX_QUOTED else line[:_MAX_QUOTED] + "…")


def notice(text: str) -> Content:
    return {"text": text, "blocks": [_section(text)]}


def _footer(run_id: str, workflow: Workflow | None, *more: str) -> dict[str, Any]:
    parts = [f"Run `{run_id}`"]
    if workflow and workflow.launch:
        parts.append(escape(workflow.launch.project.path))
    if workflow and (workload := workflow.running_workload):
        parts.append(f"<{escape(workload.url)}|job>")
    return {"type": "context", "elements": [_mrkdwn(" · ".join([*parts, *more]))]}


def _stoppable(text: str, run_id: str, workflow: Workflow | None = None, progress: str = "") -> Content:
    label = {"type": "plain_text", "text": "Stop"}
    button = {"type": "button", "action_id": STOP_ACTION, "text": label, "value": run_id}
    shown = [text, one_line(progress)] if progress.strip() else [text]
    blocks = [*map(_section, shown), _footer(run_id, workflow), {"type": "actions", "elements": [button]}]
    return {"text": text, "blocks": blocks}


def received(run_id: str) -> Content:
    return _stoppable("⏳ Got it. I am working on this.", run_id)


def waiting(workflow: Workflow) -> Content:
    return _stoppable("⏳ Got it. This is waiting its turn, after the earlier request here.", workflow.id)


def working(workflow: Workflow, progress: str = "") -> Content:
    return _stoppable("⏳ The agent is working on this.", workflow.id, workflow, progress)


def completed(workflow: Workflow) -> Content:
    text = f"❌ {UNDELIVERED}" if workflow.undelivered else "✅ Finished."
    return {"text": text, "blocks": [_section(text), _footer(workflow.id, workflow)]}


def failed(run_id: str, error: FlowError, workflow: Workflow | None) -> Content:
    what, advice = words_for(error)
    text = f"❌ {what} {one_line(error.detail)}".rstrip() + f"\n{advice}"
    return {"text": text, "blocks": [_section(text), _footer(run_id, workflow, f"`{error.reason}`")]}
