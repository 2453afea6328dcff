"""Tells the agent who asked, where, as which account, for how long, and what it cannot do."""

from bellpull.brief.goal import item_name
from bellpull.markdown import code_span
from bellpull.store.launch import Launch

_SURFACES = {
    "slack": "Slack",
    "teams": "Microsoft Teams",
    "whatsapp": "WhatsApp",
    "webhook": "a program that called Bellpull's webhook",
    "command": "the command `bellpull run`",
    "dry_run": "the command `bellpull run`",  # The agent is to work as it would in earnest.
}
_CANNOT = (
    "You cannot push, merge or approve a merge request, start a pipeline, or wait for a pipeline or a reply. "
    "You change nothing in GitLab except through what is described below. Never claim to have done more."
)
_MEMORY = "You have no memory: a later run sees only the repository and what was posted. "
_REMEMBERING = (
    "If you are asked to remember a rule, add it to AGENTS.md, or to CLAUDE.md if the project has only that. "
    "It holds once it is merged."
)
_NOT_REMEMBERING = (
    "If you are asked to remember a rule, say that it belongs in AGENTS.md, and offer the text."
)


def situation(launch: Launch, adapter_key: str, *, can_commit: bool) -> str:
    item = f", on {item_name(launch.resource)}" if launch.resource else ""
    minutes = "1 minute" if launch.time_limit_minutes == 1 else f"{launch.time_limit_minutes} minutes"
    facts = [
        f"You work in the GitLab project {code_span(launch.project.path)}{item}, "
        f"as the account {code_span(launch.service_account.username)}.",
        _who_asked(launch, adapter_key),
        f"The run is ended after {minutes}, including set-up. Answer before then.",
        _CANNOT,
    ]
    if not launch.steered_by:  # An issue's author sets no rules.
        facts.append(_MEMORY + (_REMEMBERING if can_commit else _NOT_REMEMBERING))
    return "\n".join(["About this run:", *(f"- {fact}" for fact in facts)])


def _who_asked(launch: Launch, adapter_key: str) -> str:
    user = code_span(launch.user.username)
    if launch.is_scheduled:
        return f"A schedule that {user} owns started it."
    if launch.on_behalf_of:
        return f"Nobody asked: {user} sponsors it, on behalf of {code_span(launch.on_behalf_of.username)}."
    if launch.unasked:
        return f"Nobody asked: it started by itself, after something that {user} did."
    if adapter_key.startswith("gitlab_"):
        return f"{user} asked, in GitLab."
    return f"{user} asked, through {_SURFACES.get(adapter_key) or code_span(adapter_key)}."
