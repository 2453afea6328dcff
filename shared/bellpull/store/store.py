"""Everything that is stored, by kind."""

from bellpull.domain import Clock
from bellpull.store.actions import ActionLog, HandedInActions
from bellpull.store.admin_requests import LiveCheck, Pause
from bellpull.store.blobs import Blobs
from bellpull.store.chats import ChatStore
from bellpull.store.checkpoints import Checkpoint
from bellpull.store.commands import CommandRecord
from bellpull.store.config import ConfigStore
from bellpull.store.counters import Counters
from bellpull.store.dead_letters import DeadLetterCount
from bellpull.store.documents import Documents, Mark
from bellpull.store.findings import HandedInReview
from bellpull.store.groups import GroupWalk, SyncMark, Workspace
from bellpull.store.launch import Brief, ThreadBranch
from bellpull.store.places import Places
from bellpull.store.posted_reviews import ReviewText
from bellpull.store.questions import QUESTION_SECONDS, OpenQuestion, question_key
from bellpull.store.records import Run
from bellpull.store.review_locks import ReviewLocks
from bellpull.store.review_memory import ReviewMemory
from bellpull.store.run_row import run_key
from bellpull.store.runs import Runs
from bellpull.store.schedules import Schedules
from bellpull.store.steering import FurtherMessages
from bellpull.store.table import RETENTION, DocumentRow, Table
from bellpull.store.tasks import Tasks
from bellpull.store.texts import RunTexts
from bellpull.store.thread_facts import LastRun, Push, StopTarget, ThreadSubjects
from bellpull.store.threads import Threads
from bellpull.store.todos import TodoCursor, TodoFault, WebhookTodoPairs
from bellpull.store.triggers import Triggers
from bellpull.store.unfinished import UnfinishedWork

_ATTACHMENT_SECONDS = 7 * 86_400  # Longer than a job is waited for.
_DROPPED_SECONDS = 2 * 86_400  # Longer than a to-do is taken.
_CHECK_SECONDS = 2 * 3600  # Longer than all the waits of a live check.


class Store:
    def __init__(self, table: Table, clock: Clock) -> None:
        rows = table.bind(DocumentRow)
        self._rows, self._clock = rows, clock
        self.config = ConfigStore(table)
        self.runs = Runs(table, clock)
        self.changes = Blobs(table, clock, lambda run: (run_key(run), "changes"))
        self.new_objects = Blobs(table, clock, lambda run: (run_key(run), "objects"))
        self.handed_in_reviews = Blobs(table, clock, lambda run: (run_key(run), "findings"))
        self.handed_in_actions = Blobs(table, clock, lambda run: (run_key(run), "actions"))
        self.review_previews = Blobs(table, clock, lambda run: (run_key(run), "preview"))
        self.action_plans = Blobs(table, clock, lambda action: (run_key(action), "plan"))
        self.action_logs = Documents(rows, clock, ActionLog, lambda run: (run_key(run), "acted"), RETENTION)
        # A partition for each file, since one takes only about 1 MB of writes a second.
        self.attachments = Blobs(table, clock, lambda file: (run_key(file), "file"), _ATTACHMENT_SECONDS)
        self.counters = Counters(table, clock)
        self.places = Places(table, clock)
        self.pauses = Documents(rows, clock, Pause, lambda name: ("PAUSE", name))
        self.thread_work = Documents(
            rows, clock, ThreadBranch, lambda key: (f"THREAD#{key}", "work"), RETENTION
        )
        self.thread_subjects = Documents(
            rows, clock, ThreadSubjects, lambda key: (f"THREAD#{key}", "subjects"), RETENTION
        )
        self.pushes = Documents(rows, clock, Push, lambda key: (f"THREAD#{key}", "push"), RETENTION)
        self.last_runs = Documents(rows, clock, LastRun, lambda key: (f"THREAD#{key}", "last"), RETENTION)
        self.unfinished_work = Documents(
            rows, clock, UnfinishedWork, lambda key: (f"THREAD#{key}", "unfinished"), RETENTION
        )
        self.review_memories = Documents(
            rows, clock, ReviewMemory, lambda key: (f"THREAD#{key}", "said"), RETENTION
        )
        self.dropped_notes = Documents(
            rows, clock, Mark, lambda note: (f"THREAD#note:{note}", "dropped"), _DROPPED_SECONDS
        )
        self.live_checks = Documents(
            rows, clock, LiveCheck, lambda issue: (f"THREAD#check:{issue}", "check"), _CHECK_SECONDS
        )
        self.threads = Threads(table, clock)
        self.tasks = Tasks(rows, clock)
        self.schedules = Schedules(rows, clock)
        self.questions = Documents(rows, clock, OpenQuestion, question_key, QUESTION_SECONDS)
        self.review_locks = ReviewLocks(table, clock)
        self.review_texts = Documents(
            rows, clock, ReviewText, lambda run: (run_key(run), "review"), RETENTION
        )
        self.stops = Documents(rows, clock, StopTarget, lambda act: (f"STOP#{act}", "stop"), RETENTION)
        self.command_replies = Documents(rows, clock, Mark, lambda act: (f"STOP#{act}", "reply"), RETENTION)
        self.triggers = Triggers(table)
        self.sync_marks = Documents(rows, clock, SyncMark, lambda path: (f"GROUP#{path}", "sync"))
        self.group_walks = Documents(
            rows, clock, GroupWalk, lambda path: (f"GROUP#{path}", "walk"), 7 * 86_400
        )
        self.briefs = Documents(rows, clock, Brief, lambda run: (run_key(run), "brief"), RETENTION)
        self.texts = RunTexts(table, clock)
        self.last_checkpoints = Documents(
            rows, clock, Checkpoint, lambda run: (run_key(run), "checkpoint#last"), RETENTION
        )
        self.final_checkpoints = Documents(
            rows, clock, Checkpoint, lambda run: (run_key(run), "checkpoint#final"), RETENTION
        )
        self.further_messages = Documents(
            rows, clock, FurtherMessages, lambda run: (run_key(run), "steering"), RETENTION
        )
        self.workspaces = Documents(rows, clock, Workspace, lambda group: (f"GROUP#{group}", "workspace"))
        self.last_commands = Documents(
            rows, clock, CommandRecord, lambda run: (run_key(run), "commands#last"), RETENTION
        )
        self.final_commands = Documents(
            rows, clock, CommandRecord, lambda run: (run_key(run), "commands#final"), RETENTION
        )
        self.todo_cursors = Documents(rows, clock, TodoCursor, lambda user: (f"THREAD#todos:{user}", "read"))
        # A row lasts for a poll and a half, so a poll that succeeds need not remove it.
        self.todo_faults = Documents(
            rows, clock, TodoFault, lambda user: (f"THREAD#todos:{user}", "fault"), 450
        )
        self.webhook_todo_pairs = Documents(
            rows, clock, WebhookTodoPairs, lambda key: (f"THREAD#{key}", "asked"), RETENTION
        )
        self.dead_letter_counts = Documents(rows, clock, DeadLetterCount, lambda key: ("DEAD_LETTERS", key))

    def chat(self, adapter_key: str) -> ChatStore:
        return ChatStore(self._rows, self._clock, adapter_key)

    def commands_of(self, run_id: str) -> CommandRecord | None:
        """Return the agent's commands from the job's result, or else from its last heartbeat."""
        return self.final_commands.get(run_id) or self.last_commands.get(run_id)

    def actions_of(self, run: Run) -> HandedInActions:
        """Return the actions of a run that has `action_parts`."""
        return HandedInActions.model_validate_json(self.handed_in_actions.get(run.id, run.action_parts))

    def review_of(self, run: Run) -> HandedInReview | None:
        """Return the findings and replies of a run that has not failed. With none, this costs no call."""
        if not run.review_parts or (run.outcome and run.outcome.reason):
            return None
        return HandedInReview.unpack(self.handed_in_reviews.get(run.id, run.review_parts))
