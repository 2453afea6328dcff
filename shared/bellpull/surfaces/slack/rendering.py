"""The app's own messages as blocks. Whatever somebody else wrote is escaped before it goes into one."""

from collections.abc import Mapping
from typing import Any

from bellpull.surfaces.chat import Content
from bellpull.surfaces.slack.edge import STOP_ACTION
from bellpull.surfaces.slack.outbound import escape


def render(content: Content) -> Mapping[str, Any]:
    """Return the `text` and `blocks` of a message."""
    if content.markup is not None:
        return content.markup
    text = escape(content.text)
    if content.link:
        label, url = content.link
        text = f"<{url}|{label}>\n{text}"
    blocks: list[dict[str, Any]] = [
        {"type": "section", "text": _mrkdwn(each)} for each in (text, escape(content.progress)) if each
    ]
    if content.run_id:
        footer = [
            f"Run `{content.run_id}`",
            escape(content.project),
            content.job_url and f"<{escape(content.job_url)}|job>",
            content.reason and f"`{content.reason}`",
        ]
        blocks.append({"type": "context", "elements": [_mrkdwn(" · ".join(filter(None, footer)))]})
    if content.can_stop:
        caption = {"type": "plain_text", "text": "Stop"}
        button = {"type": "button", "action_id": STOP_ACTION, "text": caption, "value": content.run_id}
        blocks.append({"type": "actions", "elements": [button]})
    return {"text": text, "blocks": blocks}


def _mrkdwn(text: str) -> dict[str, Any]:
    # Without `verbatim`, Slack turns a bare @here into a ping.
    return {"type": "mrkdwn", "text": text, "verbatim": True}
