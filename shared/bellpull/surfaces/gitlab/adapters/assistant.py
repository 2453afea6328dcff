"""The `gitlab_assistant` adapter: one account on merge requests, which reviews or develops."""

import re

from bellpull.catalog.flows import CODE_REVIEW, DEVELOPER
from bellpull.catalog.view import PlaceConfig
from bellpull.markdown import visible_text
from bellpull.surfaces.gitlab.adapters.note import GitLabNoteAdapter
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.trigger import FlowError, Reason, ServiceAccount, TriggerBundle, Wording

_COURTESIES = frozenset(
    {"hi", "hey", "hello", "please", "pls", "kindly", "can", "could", "would", "will", "you", "do", "give"}
    | {"this", "it", "a", "an", "another", "quick", "full", "code", "security", "re", "again"}
)


def route(note: str, account: str) -> str:
    """Choose the flow: a review if the note starts by asking for one or asks nothing, else development."""
    own_lines = " ".join(
        line for line in visible_text(note[:2000]).lower().splitlines() if not line.startswith(">")
    )
    words = re.findall(r"[^\W_]+", own_lines.replace(f"@{account}", " "))
    first = next((word for word in words if word not in _COURTESIES), "review")
    return CODE_REVIEW if first in ("review", "rereview", "ptal") else DEVELOPER


class GitLabAssistantAdapter(GitLabNoteAdapter):
    adapter_key = "gitlab_assistant"

    def build_trigger_bundle(self, request: GitLabRequest) -> TriggerBundle:
        if request.resource is None or request.resource.kind != "merge_request":
            advice = "Please mention me on a merge request, or ask another of Bellpull's accounts."
            raise FlowError(
                Reason.UNSUPPORTED_RESOURCE,
                "This account works on merge requests only.",
                wording=Wording("I can't work from here.", advice),
            )
        return super().build_trigger_bundle(request)

    def _answering_account(self, config: PlaceConfig, request: GitLabRequest) -> ServiceAccount | None:
        return config.assistant
