"""Posts a run's notes as one review. A try goes on from what GitLab has, so none is posted twice.

GitLab publishes all of an account's drafts with one call, which can fail halfway or drop a draft silently.
So each note has a marker, the run locks the drafts, and the threads are read back after publishing.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.drafts import Draft, Drafts
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Resource
from bellpull.errors import PassingFault
from bellpull.reviews.markers import NoteKind, ReviewMarker, marker_in
from bellpull.reviews.post.time_limit import TimeLimit
from bellpull.services import Services
from bellpull.store.records import Run

NoteKey = tuple[NoteKind, str]


@dataclass(frozen=True)
class WantedNote:
    marker: ReviewMarker
    text: Callable[[], str]
    """Writes the note. That can cost a call, so it is done only if the draft has to be made."""
    place: Mapping[str, Any]


class DraftReview:
    def __init__(self, services: Services, run: Run, number: int, began_at: float) -> None:
        """`began_at` is when this try began."""
        launch = run.launched
        self._run_id, self._account_id = run.id, launch.service_account.id
        self._time = TimeLimit(services.clock, began_at)
        self.path = item_path(launch.project.id, Resource(kind="merge_request", iid=number))
        self._drafts = Drafts(services.gitlab.acting_as(launch.service_account.username), self.path)
        self._lock = services.store.review_locks.of(launch.project.id, number, self._account_id, run.id)

    def begin(self) -> None:
        """Take the lock on the merge request's reviews.

        Read the threads only after this, when no other review can be adding to them.
        """
        self._hold()
        # Publishing deletes the drafts last. Publishing them again meanwhile would double every thread.
        if (seconds := self._lock.publishing_for) and self._drafts.all():
            raise PassingFault("GitLab may still be publishing the drafts.", retry_after=seconds + 1)

    def post(self, notes: Sequence[WantedNote], *, has_read_all: bool) -> None:
        """Draft and publish `notes`, which are not published yet. A note that GitLab refuses is skipped."""
        keys = {note.marker.key for note in notes}
        drafted = self._keep_only(keys)
        if missing := [note for note in notes if note.marker.key not in drafted]:
            for note in missing:
                self._time.check()
                with suppress_refusal(400, 413, 422):
                    self._drafts.add(note.marker.below(note.text()), note.place)
            # A draft whose call timed out in an earlier try may have landed by now.
            drafted = self._keep_only(keys)
        state = self._drafts.reviewer_state(self._account_id)
        as_reviewed = has_read_all and state not in (None, "reviewed", "approved")
        if drafted or as_reviewed:
            self._time.check()
            self._hold(to_publish=True)
            self._drafts.publish(as_reviewed=as_reviewed)

    def end(self) -> None:
        self._lock.release()

    def discard(self) -> None:
        """Delete this run's drafts. That needs no lock, since no other run's are touched."""
        with suppress_refusal(403, 404):
            for draft in self._drafts.all():
                if self._key_of(draft):
                    self._drafts.delete(draft)

    def _hold(self, *, to_publish: bool = False) -> None:
        if not self._lock.take(to_publish=to_publish):
            raise PassingFault("Another run is posting its review on this merge request.")

    def _keep_only(self, keys: Collection[NoteKey]) -> set[NoteKey]:
        """Delete other runs' drafts, second copies, and those that GitLab would drop."""
        kept: set[NoteKey] = set()
        for draft in self._drafts.all():
            key = self._key_of(draft)
            if key and key in keys and key not in kept and draft.line_code:
                kept.add(key)
            else:
                self._time.check()
                self._drafts.delete(draft)
        return kept

    def _key_of(self, draft: Draft) -> NoteKey | None:
        marker = marker_in(draft.note)
        return marker.key if marker and marker.run_id == self._run_id else None
