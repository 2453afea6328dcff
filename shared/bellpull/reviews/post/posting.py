"""Posts what a run handed in as a review, and reports how far that got."""

from collections.abc import Sequence
from functools import cached_property, partial

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import Discussion, Note
from bellpull.disclosure import may_post_in_thread
from bellpull.domain import Role
from bellpull.errors import Refused
from bellpull.identity.composite import run_role
from bellpull.reviews.anchors import place
from bellpull.reviews.diff_lines import DiffVersions, ReviewDiff
from bellpull.reviews.duplicates import without_duplicates
from bellpull.reviews.file_texts import FileTexts, file_texts
from bellpull.reviews.finding_text import FileLinks, as_thread
from bellpull.reviews.markers import ReviewMarker, marker_of
from bellpull.reviews.memory.new_findings import ComparedFindings, NewFinding, compare_with_earlier
from bellpull.reviews.paths import file_exists, with_true_paths
from bellpull.reviews.post.drafting import DraftReview, NoteKey, WantedNote
from bellpull.reviews.post.preview import previewed
from bellpull.reviews.post.replies import Replier
from bellpull.reviews.post.summary import Summary
from bellpull.reviews.post.time_limit import TimeLimit
from bellpull.reviews.post.unread import unread_note
from bellpull.services import Services
from bellpull.store.dry_runs import ReviewPreview
from bellpull.store.findings import Finding, HandedInReview
from bellpull.store.lease import Lease
from bellpull.store.posted_reviews import PostedReview


class ReviewPoster:
    """One try at posting. It keeps track of its progress, so `report` is true wherever it stopped."""

    def __init__(self, services: Services, lease: Lease, began_at: float) -> None:
        """`began_at` is when this try began."""
        run = lease.run
        self._services, self._lease, self._run = services, lease, run
        self._time = TimeLimit(services.clock, began_at)
        launch = self._launch = run.launched
        self._handed_in = services.store.review_of(run) or HandedInReview()
        self._is_review = bool(launch.merge_request_id) and self._handed_in.has_findings_file
        # A thread is read by everybody who can see the merge request.
        self._may_post = may_post_in_thread(run, is_internal=False)
        self._replier = Replier(services, run, self._handed_in.replies)
        self._diff: ReviewDiff | None = None
        self._unread: str | None = None
        self._findings: Sequence[Finding] = self._handed_in.findings
        self._compared: ComparedFindings | None = None
        self._posted: dict[NoteKey, Discussion] = {}
        self._past_cap: set[int] = set()

    @cached_property
    def _review(self) -> DraftReview | None:
        number = self._launch.merge_request_id
        if number and self._may_post and self._is_review:
            return DraftReview(self._services, self._run, number, self._time.began_at)
        return None

    @property
    def _account(self) -> GitLab:
        return self._services.gitlab.acting_as(self._launch.service_account.username)

    @property
    def _manager(self) -> GitLab:
        # The project's configuration is asked for, so that the same read gives the cap on threads.
        return self._services.gitlab_manager(self._services.config_for_screening(self._launch.project.path))

    @cached_property
    def _texts(self) -> FileTexts:
        return file_texts(self._account, self._launch.project.id, self._run.head_sha or "")

    def post(self) -> None:
        self._post_findings()
        self._replier.post(self._compared.found_again if self._compared else (), self._time)

    def _post_findings(self) -> None:
        launch, review = self._launch, self._review
        self._time.check()
        if review:
            self._require_rights()
        if (self._is_review or launch.is_review) and launch.merge_request_id and self._run.head_sha:
            versions = DiffVersions(self._account, launch.project.id, launch.merge_request_id)
            self._unread = unread_note(self._run, versions)
            if self._is_review:
                self._diff = versions.diff(self._run.head_sha, launch.diff_base)
        if self._diff:
            exists = file_exists(self._account, launch.project.id, self._diff, self._services.clock)
            self._findings = with_true_paths(self._findings, self._diff, exists)
        if review is None:
            return
        review.begin()
        threads = self._read_threads(self._account, review.path)
        findings = without_duplicates(place(self._findings, self._diff))
        self._compared = compare_with_earlier(
            self._services, self._run, findings, threads, self._diff, self._texts
        )
        notes = [note for note in self._wanted(self._compared) if note.marker.key not in self._posted]
        if notes:
            self._lease.record(None, may_have_drafts=True)
        review.post(notes, has_read_all=self._unread is None)
        if notes:
            self._read_threads(self._account, review.path)  # GitLab drops a draft without saying so.
        review.end()

    def read_earlier_tries(self) -> None:
        """Find out what was published before a failure. That counts even if the rights are gone now."""
        if self._review:
            self._read_threads(self._manager, self._review.path)
        self._replier.read_earlier_tries()

    def _require_rights(self) -> None:
        launch = self._launch
        role = run_role(self._manager, launch.project.id, launch.service_account, launch.link)
        if role < Role.DEVELOPER:
            raise Refused(
                "The person who asked and the account must both still be Developers of the project."
            )

    def _read_threads(self, gitlab: GitLab, path: str) -> list[Discussion]:
        """Record the notes that this run has posted, and return the threads without them."""
        others = []
        for thread in gitlab.discussions(path):
            self._time.check()
            self._posted |= {key: thread for key in map(self._own_key, thread.notes) if key}
            if thread.notes and not self._own_key(thread.notes[0]):
                notes = [note for note in thread.notes if not self._own_key(note)]
                others.append(thread.model_copy(update={"notes": notes}))
        return others

    def _own_key(self, note: Note) -> NoteKey | None:
        marker = marker_of(note, self._launch.service_account.id)
        return marker.key if marker and marker.run_id == self._run.id else None

    @cached_property
    def _max_threads(self) -> int:
        return self._services.config(self._launch.project.path).merged.max_review_threads

    def _wanted(self, compared: ComparedFindings) -> list[WantedNote]:
        run = self._run
        anchored = [(new, new.placed.anchor) for new in compared.new if new.placed.anchor]
        self._past_cap = {new.number for new, _ in anchored[self._max_threads :]}
        return [
            WantedNote(
                ReviewMarker("finding", run.id, str(new.number), new.fingerprint),
                partial(as_thread, new.placed, self._texts),
                {"position": anchor.position()},
            )
            for new, anchor in anchored[: self._max_threads]
        ]

    def report(self, failure: str | None = None) -> tuple[PostedReview, str]:
        """Return the record to store, and the Markdown that goes below the answer. This makes no call."""
        compared = self._compared
        threads = [thread.id for (kind, _), thread in self._posted.items() if kind == "finding"]
        lists, replies = self._lists(failure), self._replier.results
        record = PostedReview(
            thread_ids=tuple(threads),
            listed=sum(map(len, lists.values())),
            repeated=compared.repeated if compared else 0,
            has_news_of_repeats=compared is not None and compared.has_news,
            replied=sum(result.is_posted for result in replies),
            resolved=sum(result.is_resolved for result in replies),
            has_problems=bool(self._handed_in.problems or failure)
            or not all(result.is_done for result in replies),
        )
        return record, self._summary(len(threads), lists, failure)

    def preview(self, failure: str | None) -> ReviewPreview:
        """Return what a dry run shows of the review. This makes no call to GitLab."""
        findings = without_duplicates(place(self._findings, self._diff)).values()
        return ReviewPreview(
            findings=tuple(previewed(findings, self._max_threads)), notes=self._summary(0, {}, failure)
        )

    def _summary(self, threads: int, lists: dict[str, list[Finding]], failure: str | None) -> str:
        compared, diff = self._compared, self._diff
        problems = [*self._handed_in.problems, *filter(None, [failure])]
        notes = [*(compared.notes if compared else ()), *(f"⚠️ {problem}" for problem in problems)]
        notes += filter(None, [self._unread])
        links = FileLinks(
            self._launch.project.web_url, self._run.head_sha, diff.refs.base_sha if diff else None
        )
        return Summary(threads, lists, self._replier.results, notes, diff, links).markdown()

    def _lists(self, failure: str | None) -> dict[str, list[Finding]]:
        if self._compared:
            findings = self._compared.new
        else:
            placed = place(self._findings, self._diff)
            # An earlier try may have joined them differently, so none may hide behind its threads.
            numbered = enumerate(placed) if self._posted else without_duplicates(placed).items()
            findings = [NewFinding(*each, "") for each in numbered]
        lists: dict[str, list[Finding]] = {}
        for new in findings:
            if ("finding", str(new.number)) not in self._posted:
                lists.setdefault(self._heading(new, failure), []).append(new.placed.finding)
        return lists

    def _heading(self, new: NewFinding, failure: str | None) -> str:
        if failure or not (self._may_post and self._is_review):
            return "Findings"
        if new.placed.anchor is None:
            return "Findings that are not on the diff"
        if new.number in self._past_cap:
            return f"Findings past the limit of {self._max_threads} on threads"
        return "Findings that GitLab did not take as threads"
