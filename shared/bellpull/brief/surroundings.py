"""What else an item's page shows: its other threads, and on a merge request its files and failed jobs.

None of it is needed to start, so what cannot be read costs a line. Threads and files take the Reporter
role, which the job's claim demands of both identities before it hands over the brief.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from bellpull.brief.earlier_runs import ItemNotes
from bellpull.brief.goal_parts import FRAME_BYTES, GoalPart
from bellpull.brief.quoted_code import CodeReader
from bellpull.brief.quoted_files import file_sections
from bellpull.brief.quoted_jobs import failure_report
from bellpull.brief.quoted_threads import QuotedThread, quote_threads, thread_command
from bellpull.clients.gitlab import lists
from bellpull.clients.gitlab.api import item_path
from bellpull.clients.gitlab.models import HeadPipeline, Item
from bellpull.constants import AGENT_TOOL
from bellpull.domain import Resource
from bellpull.quoting import Passage, cut_mark, quoted, size
from bellpull.reading import pipelines
from bellpull.reading.diffs import changed_files
from bellpull.reading.rights import RunRights
from bellpull.reading.threads import shown_threads
from bellpull.services import Services
from bellpull.store.launch import Launch
from bellpull.telemetry import log_fault

READING_SECONDS = 15  # The function has 60 for the whole start, and a call can take 10.
_QUOTING_SECONDS = 30
_UNRESOLVED_BYTES = 60_000
_FINDINGS_BYTES = 40_000
_OTHER_THREADS_BYTES = 24_000
_DIFF_BYTES = 16_000
_LOGS_BYTES = 20_000
_UNRESOLVED = "The unresolved threads, with * on the lines that each is about"
_OWN_FINDINGS = "Your earlier findings and the replies to them, with * on their lines: open, then resolved"
_NOTHING_FAILED = ("success", "skipped", "created", "pending")


def _with_code(thread: QuotedThread, code: CodeReader) -> QuotedThread:
    """Add the code that a thread is about. A resolved thread gets only its place, to save a call."""
    if thread.place is None:
        return thread
    return thread._replace(
        code=code.name(thread.place) if thread.state == "resolved" else code.at(thread.place)
    )


class Surroundings:
    def __init__(
        self,
        services: Services,
        launch: Launch,
        resource: Resource,
        item: Item | None,
        accounts: Collection[int],
        is_own_finding: Callable[[QuotedThread], bool] | None = None,
    ) -> None:
        """Prepare to read an item's page.

        `item` is the merge request, if the resource is one. A reviewer's own findings get their own section.
        """
        self._accounts, self._is_own_finding = accounts, is_own_finding
        self.threads: dict[str, QuotedThread] = {}
        """The threads that were read, by id."""
        self.notes: ItemNotes | None = None
        """The notes that were read, with those about progress."""
        self._services, self._launch, self._resource, self._item = services, launch, resource, item
        self._gitlab = services.gitlab.acting_as(launch.service_account.username)
        self._began = services.clock()
        self._written: dict[str, list[str]] = {}

    @property
    def quoted_threads(self) -> list[str]:
        """The ids of the threads that the sections held when they were last written."""
        return [thread for threads in self._written.values() for thread in threads]

    def sections(self, own_thread: str | None, without: str | None) -> list[GoalPart]:
        """Return the sections on the item's threads, files and failed jobs.

        The goal has the notes of `own_thread` already. `without` is what the flow gathers for itself.
        """
        number = self._resource.iid
        found = self.optional(
            "other threads", thread_command(self._resource), partial(self._threads, own_thread)
        )
        if self._item and without != "diff":
            found += self.optional("files", f"{AGENT_TOOL} diff {number}", self._files)
        pipeline = self._item.head_pipeline if self._item else None
        if pipeline and pipeline.status not in _NOTHING_FAILED and without != "failed_jobs":
            command = f"{AGENT_TOOL} pipelines --merge-request {number}"
            found += self.optional("failed jobs", command, partial(self._failed_jobs, pipeline))
        return found

    def _within(self, seconds: float) -> bool:
        return self._services.clock() - self._began < seconds

    def may_read(self) -> bool:
        return self._within(READING_SECONDS)

    def may_quote(self) -> bool:
        return self._within(_QUOTING_SECONDS)

    def optional(self, what: str, command: str, read: Callable[[], list[GoalPart]]) -> list[GoalPart]:
        try:
            if self.may_read():
                return read()
        except Exception as error:
            log_fault("Context was left out", error, what=what)
        return [GoalPart.saying(f"[The {what} could not be read from GitLab just now. Try `{command}`.]")]

    def _threads(self, own: str | None) -> list[GoalPart]:
        project_id = self._launch.project.id
        path = f"{item_path(project_id, self._resource)}/discussions"
        read_at = self._services.clock()
        rows, are_all = lists.bounded(self._gitlab, path, self.may_read)
        discussions = RunRights(self._services, self._launch).heard_threads(rows)
        # Even in a private project, Guests read an answer and may not read internal notes.
        internal = self._launch.readers == "members"
        self.notes = ItemNotes.of(self._resource, discussions, read_at, internal=internal)
        shown = shown_threads(discussions, self._accounts, internal=internal)
        threads = [QuotedThread(*thread) for thread in shown]
        code = CodeReader(self._gitlab, project_id, self._item.sha if self._item else None, self.may_read)
        self.threads = {thread.id: thread for thread in threads}
        sections, unresolved, others, findings = [], [], [], []
        for thread in sorted(threads, key=lambda thread: thread.id != own):
            if thread.id == own:
                if thread.place and thread.place.last_line:
                    text = partial(lambda shown, _room: shown, code.at(thread.place))
                    sections.append(GoalPart.quoting("The code of the request's thread:", text, _DIFF_BYTES))
            elif self._is_own_finding and self._is_own_finding(thread):
                findings.append(_with_code(thread, code))
            elif self._item and thread.is_to_address:
                unresolved.append(_with_code(thread, code))
            else:
                others.append(thread)
        if others:
            need = min(sum(thread.need + 2 for thread in others), _OTHER_THREADS_BYTES)
            sections.append(GoalPart(need + FRAME_BYTES, partial(self._write_others, others)))
        if unresolved:
            sections.append(self._in_full("unresolved threads", _UNRESOLVED, unresolved, _UNRESOLVED_BYTES))
        if findings:
            findings.sort(key=lambda thread: thread.state == "resolved")
            sections.append(self._in_full("findings", _OWN_FINDINGS, findings, _FINDINGS_BYTES))
        if not are_all:
            sections.append(GoalPart.saying(cut_mark("More threads", self._paging)))
        return sections

    @property
    def _paging(self) -> str:
        return f"`{thread_command(self._resource)}` lists them all."

    def _heading(self, name: str) -> str:
        return f"{name}, oldest first. `{thread_command(self._resource)} --thread ID` gives one whole."

    def _quote(self, name: str, threads: Sequence[QuotedThread], room: int) -> dict[str, str]:
        texts = quote_threads(threads, room - FRAME_BYTES, self.may_quote)
        self._written[name] = list(texts)
        return texts

    def _write_others(self, threads: Sequence[QuotedThread], room: int) -> str:
        first, *later = threads
        recent = sorted(later, key=lambda thread: -thread.notes[-1].id)
        texts = self._quote("others", [*recent[:1], first, *recent[1:]], room)
        parts = [texts[thread.id] for thread in threads if thread.id in texts]
        if missing := len(threads) - len(parts):
            parts.insert(int(first.id in texts), cut_mark(f"{missing} older threads", self._paging))
        return "\n\n".join([self._heading("The other comments and threads"), *parts])

    def _in_full(self, name: str, heading: str, threads: Sequence[QuotedThread], most: int) -> GoalPart:
        need = min(sum(thread.need + 2 for thread in threads), most)
        return GoalPart(need + FRAME_BYTES, partial(self._write_in_full, name, heading, threads))

    def _write_in_full(self, name: str, heading: str, threads: Sequence[QuotedThread], room: int) -> str:
        texts = self._quote(name, threads, room)
        if len(texts) < len(threads):  # Keep room to name the rest.
            texts = self._quote(name, threads, room * 3 // 4)
        parts = [self._heading(heading), *texts.values()]
        if rest := [thread for thread in threads if thread.id not in texts]:
            heading = cut_mark(f"The notes of {len(rest)} more {name}", self._paging)
            index = "\n".join(f"{thread.id} {thread.place or ''}" for thread in rest)
            left = room - size("\n\n".join([*parts, heading])) - 1
            parts.append(quoted(Passage(heading, index, self._paging), left))
        return "\n\n".join(parts)

    def _files(self) -> list[GoalPart]:
        files = changed_files(self._gitlab, self._launch.project.id, self._resource.iid, self.may_read)
        return file_sections(files, "The merge request's diff:", _DIFF_BYTES)

    def _failed_jobs(self, pipeline: HeadPipeline) -> list[GoalPart]:
        home = pipeline.project_id or self._launch.project.id  # A fork's pipeline runs in the fork.
        access = RunRights(self._services, self._launch).to("logs", home)
        state = f"The merge request's pipeline {pipeline.id} has the status {pipeline.status}."
        if access is None:
            why = "the person who asked, the account or the answer's readers may not read them"
            return [GoalPart.saying(f"{state} Its jobs' logs are left out: {why}.")]
        failed = pipelines.failed_jobs(access.gitlab, home, pipeline.id or 0)
        if not failed.jobs and pipeline.status != "failed":
            return []
        option = "" if home == self._launch.project.id else f" --project {home}"
        report = failure_report(access.gitlab, home, failed, option=option, may_go_on=self.may_read)
        heading = f"{state} Its failed jobs, with their logs:"
        return [
            GoalPart.quoting(
                heading, report, _LOGS_BYTES, f"`{AGENT_TOOL} jobs {pipeline.id}{option}` lists them."
            )
        ]
