"""The app's own messages. Whatever somebody else wrote is escaped before it goes into one."""

from typing import Any

from bellpull.errors import FlowError
from bellpull.store.records import Run
from bellpull.surfaces.slack.edge import STOP_ACTION
from bellpull.surfaces.slack.outbound import escape
from bellpull.surfaces.slack.thread import Content
from bellpull.surfaces.slack.wording import words_for
from bellpull.surfaces.wording import FINISHED, RECEIVED, UNDELIVERED, WAITING, WORKING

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


def _footer(run_id: str, run: Run | None, *more: str) -> dict[str, Any]:
    parts = [f"Run `{run_id}`"]
    if run and run.launch:
        parts.append(escape(run.launch.project.path))
    if run and (workload := run.running_workload):
        parts.append(f"<{escape(workload.url)}|job>")
    return {"type": "context", "elements": [_mrkdwn(" · ".join([*parts, *more]))]}


def _stoppable(text: str, run_id: str, run: Run | None = None, progress: str = "") -> Content:
    label = {"type": "plain_text", "text": "Stop"}
    button = {"type": "button", "action_id": STOP_ACTION, "text": label, "value": run_id}
    shown = [text, one_line(progress)] if progress.strip() else [text]
    blocks = [*map(_section, shown), _footer(run_id, run), {"type": "actions", "elements": [button]}]
    return {"text": text, "blocks": blocks}


def received(run_id: str) -> Content:
    return _stoppable(RECEIVED, run_id)


def waiting(run: Run) -> Content:
    return _stoppable(WAITING, run.id)


def working(run: Run, progress: str = "") -> Content:
    return _stoppable(WORKING, run.id, run, progress)


def completed(run: Run) -> Content:
    text = UNDELIVERED if run.undelivered else FINISHED
    return {"text": text, "blocks": [_section(text), _footer(run.id, run)]}


def failed(run_id: str, error: FlowError, run: Run | None) -> Content:
    what, advice = words_for(error)
    text = f"❌ {what} {one_line(error.detail)}".rstrip() + f"\n{advice}"
    return {"text": text, "blocks": [_section(text), _footer(run_id, run, f"`{error.reason}`")]}
