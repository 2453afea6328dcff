"""What people in Slack are told when there is no answer, where that differs from other surfaces."""

from bellpull.errors import FlowError, Reason
from bellpull.surfaces import wording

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
    Reason.UNSUPPORTED_RESOURCE: (
        "I can't work on what you linked to.",
        "Check the link, or name only the project.",
    ),
}

SHARED_CHANNEL = "This channel is shared with another organisation, whose people would read the answer."
CANNOT_INVITE = "I could not send you a link."

_SPECIAL = {
    SHARED_CHANNEL: (
        "I can't run this here.",
        "Ask in another channel, or ask whoever runs Bellpull to add this one to `shared_channels`.",
    ),
    CANNOT_INVITE: (
        WORDING[Reason.ACCOUNT_NOT_LINKED][0],
        "Ask whoever runs Bellpull to link you in `bellpull.yaml`.",
    ),
}


def words_for(error: FlowError) -> tuple[str, str]:
    """What happened, and what to do next."""
    return error.wording or _SPECIAL.get(error.detail) or WORDING[error.reason]
