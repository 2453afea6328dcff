"""What a chat is told about a run: how far it is, or why it has no answer."""

from itertools import accumulate

from bellpull.surfaces import wording
from bellpull.surfaces.chat.port import Content
from bellpull.surfaces.retries import with_hint
from bellpull.trigger import FlowError, Reason, Run, Wording

_MAX_QUOTED = 450  # Escaping makes a text up to five times as long, and Slack's section holds 3,000.
_MAX_ESCAPED_DETAIL = 2_000

WORDING: dict[Reason, tuple[str, str]] = wording.WORDING | {
    Reason.UNAUTHORIZED: (
        "I can't run this for you: it takes the Developer role or above in the project.",
        "Check the project's name, or ask a Maintainer for the role.",
    ),
    Reason.ACCOUNT_NOT_LINKED: (
        "I don't know your GitLab account yet.",
        "Link it with the direct message that I sent you, then ask again.",
    ),
    Reason.NAMESPACE_NOT_CONFIGURED: (
        "I don't know which GitLab group to work in.",
        "Tell me `namespace your-group`, or ask whoever runs Bellpull to name one in `bellpull.yaml`.",
    ),
    Reason.FLOW_NOT_ENABLED: (
        "The developer flow is not enabled here.",
        "Ask whoever runs Bellpull to enable `developer/v1` in `bellpull.yaml`, "
        "or choose another group with `namespace your-group`.",
    ),
}
NOT_FOR_OUTSIDERS = Wording(
    "I can't work on that here: people from another organisation read this channel.",
    "Ask in a channel that is not shared, or in a direct message.",
)
NOT_IN_THIS_CHANNEL = Wording(
    "I can't run this here.",
    "Ask in another channel, or ask whoever runs Bellpull to add this one to `shared_channels`.",
)
CANNOT_INVITE = Wording(
    "I don't know your GitLab account yet.", "Ask whoever runs Bellpull to link you in `bellpull.yaml`."
)


def status(text: str, run_id: str, run: Run | None, *, progress: str = "", reason: str = "") -> Content:
    workload = run.running_workload if run else None
    return Content(
        text,
        progress=_one_line(progress),
        run_id=run_id,
        project=run.launch.project.path if run and run.launch else "",
        job_url=workload.url if workload else "",
        reason=reason,
        can_stop=not reason and (run is None or run.outcome is None),
    )


def failure(error: FlowError, run_id: str, run: Run | None) -> Content:
    what, advice = error.wording or WORDING[error.reason]
    text = f"❌ {what} {_fitted_detail(error.detail)}".rstrip() + f"\n{with_hint(advice, 'retry')}"
    if spent := wording.spent(run):
        text += f"\n{spent}"
    return status(text, run_id, run, reason=error.reason)


def _fitted_detail(detail: str) -> str:
    """Cut a failure's detail by its escaped length, so that the warnings at its end usually fit."""
    line = " ".join(detail.split())
    lengths = accumulate(5 if character in "&<>@" else 1 for character in line)
    kept = sum(length <= _MAX_ESCAPED_DETAIL for length in lengths)
    return line if kept == len(line) else line[:kept] + "…"


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _MAX_QUOTED else line[:_MAX_QUOTED] + "…"
