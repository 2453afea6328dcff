"""One account's draft notes on one merge request."""

from collections.abc import Mapping
from typing import Any

from bellpull.clients.gitlab.transport import Transport, suppress_refusal
from bellpull.domain import Record


class Draft(Record):
    id: int
    note: str
    line_code: str | None = None
    """`None` if the draft's position names no line. GitLab accepts such a draft, and drops it on publishing.
    """


class Drafts:
    def __init__(self, gitlab: Transport, merge_request_path: str) -> None:
        self._gitlab, self._parent = gitlab, merge_request_path
        self._path = f"{merge_request_path}/draft_notes"

    def all(self) -> list[Draft]:
        return [Draft.model_validate(data) for data in self._gitlab.call("get", self._path)]

    def add(self, note: str, place: Mapping[str, Any]) -> Draft:
        """Create a draft note. `place` holds the draft's `position`."""
        return Draft.model_validate(self._gitlab.call("post", self._path, note=note, **place))

    def delete(self, draft: Draft) -> None:
        with suppress_refusal(404):
            self._gitlab.call("delete", f"{self._path}/{draft.id}")

    def publish(self, *, as_reviewed: bool) -> None:
        """Publish all of the account's drafts, whoever made them. The call is not atomic."""
        state = "reviewed" if as_reviewed else None
        self._gitlab.call("post", f"{self._path}/bulk_publish", reviewer_state=state)

    def reviewer_state(self, user_id: int) -> str | None:
        """Return a reviewer's state, or `None` for somebody who is no reviewer."""
        reviewers = self._gitlab.pages(f"{self._parent}/reviewers")
        return next((str(each["state"]) for each in reviewers if each["user"]["id"] == user_id), None)
