"""Everything that calls the functions, one invocation at a time, each with the retries that it really makes."""

import copy
import re
from dataclasses import dataclass, field
from itertools import islice

from bellpull.job.agent.heartbeat import HEARTBEAT_SECONDS
from bellpull.job.patience import pauses_until, while_open
from bellpull.job.stop import Stop
from bellpull.job_limits import CLAIM_SECONDS
from tests.world import aws
from tests.world.codebuild import RUNNER
from tests.world.crashes.outages import RUN_API, failure
from tests.world.crashes.people import PEOPLE
from tests.world.jobs.scripted import sent_json
from tests.world.reviews.posted import MR, finding, hand_in_review
from tests.world.snapshots import Snapshot
from tests.world.world import CONFIG, FUNCTIONS, World, targets

COST = 0.25
FINDINGS = [finding("First.", 3), finding("Second.", 10), finding("Off the diff.", 3, "README.md")]
HORIZON = 3 * 3600
# Seconds before each further try. GitLab sends nothing again, until a person asks it to.
_PAUSES = {"gitlab": (600,), "slack": (0, 60, 300), "chat": (15,), "client": (5, 60, 300), "event": (60, 120)}


class Killed(BaseException):
    """The function's process is gone."""


@dataclass(eq=False)
class Task:
    kind: str
    payload: object
    due: float
    tries: int = 0


@dataclass
class Script:
    """What a job has left to do."""

    job: object
    actions: list = field(default_factory=lambda: ["claim", "cloned", "checkpoints", "changes", "finish"])
    claims_until: float = 0
    closes_at: float = 0

    def pause_after(self, tries, clock):
        """The job script's own pause before it repeats its call, or `None` if it gives up."""
        if self.actions[0] == "claim":
            self.claims_until = self.claims_until or clock() + CLAIM_SECONDS
            pauses = pauses_until(self.claims_until, clock)
        else:
            pauses = while_open(self.actions[0], Stop(closes_at=self.closes_at), clock)
        return next(islice(pauses, tries, None), None)


@dataclass
class State:
    tasks: list = field(default_factory=list)
    asked: int = 0
    accepted: set = field(default_factory=set)
    reported: set = field(default_factory=set)
    """The runs whose job has handed in its result and cost."""
    first_run: str | None = None
    """The run whose job was the first to start."""
    taken: dict = field(default_factory=dict)
    """The further messages that each run's agent has taken, by their ids. It writes them into its file."""
    next_tick: float = 0
    back_at: dict = field(default_factory=dict)
    """When the outage of each service ends."""


@dataclass(frozen=True)
class Story:
    surface: str
    runner: str
    requests: int = 1
    result: str = "succeeded"
    then: str | None = None
    """What the person writes as soon as the first run's ending shows: "reply" to its question, or "retry"."""
    waits_for: str | None = None
    """What the second request has to wait for."""
    stops: bool = False
    steers: bool = False
    """The agent takes further messages, which the job confirms in a second checkpoint and in its result."""
    changes: bool = True
    reviews: bool = False
    """The request is on a merge request, and the agent also hands in findings and a reply."""
    actions: dict | None = None
    """What `actions.json` holds, by the kind of the request's item."""
    loses_events: bool = False
    loses_webhook: bool = False
    """The request's own, so that only its to-do tells of it."""
    job_waits: int = 0
    """Seconds for a runner to take the job, and as many for the agent."""
    beats: bool = False
    """The job sends heartbeats all its life, as those of earlier releases do not."""
    reconciles_every: int = 60


def open_rows():
    return [row for row in aws.rows() if "due_at" in row]


class Simulation:
    """`around(name, perform)` sees each outside call that a function makes, and no other."""

    def __init__(self, fixture, story):
        self.story, self.state = story, State()
        self.person = PEOPLE[story.surface](fixture)
        world = self.world = self.person.world
        world.apply(CONFIG + self.person.config + (RUNNER if story.runner == "codebuild" else ""))
        if story.reviews:
            self.person.parent = MR
            self.comment = world.say("Please add a note.", parent=MR)
        self.around = self.unharmed
        self._depth, self._is_dead = 0, False
        world.invoke, world.around_aws, world.around_http = self._invoke, self._call, self._call
        self.state.next_tick = world.clock() + story.reconciles_every

    @staticmethod
    def unharmed(name, perform):
        return perform()

    def save(self):
        """Returns the function that goes back to this moment, with new containers."""
        self._collect()
        snapshot = Snapshot(self.world, self.state, *self.person.kept)
        now, thread = self.world.clock(), getattr(self.person, "thread", None)

        def restore():
            self.world.clock.now, self.person.thread, self.around = now, thread, self.unharmed
            snapshot.restore(self.world)

        return restore

    def ask(self):
        self.state.asked += 1
        if self.story.loses_webhook:
            self.world.clock.now += 60  # Past the first `apply`, which goes by the real clock.
        self._add_calls(self.person.request(f"do task number {self.state.asked}"))
        if self.story.loses_webhook:
            self.world.webhooks.clear()
            self.state.accepted.add(str(self.state.asked))
            for wait in (300, 600):
                self._add("poll", {"kind": "poll"}, wait)

    def _follow_up(self):
        if self.story.then and self.state.asked == 1 and self.person.endings():
            self.state.asked += 1
            if self.story.then == "reply":
                self.person.thread.reply("Do task number 2.")
            else:
                self.person.request("retry")
                self.state.accepted.add("2")

    def result_of(self, run_id):
        """How the run's agent ends."""
        is_to_be_retried = self.story.then == "retry" and run_id == self.state.first_run
        return "failed" if is_to_be_retried else self.story.result

    def stop(self):
        self._add_calls(self.person.stop())

    def send_away(self, service, seconds):
        self.state.back_at[service] = self.world.clock() + seconds

    def is_away(self, service):
        return self.world.clock() < self.state.back_at.get(service, 0)

    def _waits_for_gitlab(self, task):
        """While GitLab is away it sends no webhook, and gives no runner a job."""
        if task.kind == "job":
            return self.pipeline_statuses().get(task.payload.job.pipeline_id) == "pending"
        return task.kind == "gitlab"

    def _add_calls(self, calls):
        for call in calls:
            self._add("client", call)

    def _add(self, kind, payload, wait=0):
        self.state.tasks.append(Task(kind, payload, self.world.clock() + wait))

    def _call(self, name, perform):
        if not self._depth:
            return perform()
        if self._is_dead:
            raise Killed
        if self.is_away(name.partition(":")[0]):
            raise failure(name)
        try:
            return self.around(name, perform)
        except Killed:
            self._is_dead = True
            raise

    def _invoke(self, function, event):
        if function == "RunApiFunction" and self.is_away(RUN_API):
            return {"statusCode": 503, "body": '{"message": "Service Unavailable"}'}
        self._depth += 1
        try:
            return World.invoke(self.world, function, event)
        except (Killed, Exception) as error:
            if isinstance(error, AssertionError):
                raise
            if "rawPath" in event:
                return {"statusCode": 500, "body": '{"message": "Internal Server Error"}'}
            return Killed
        finally:
            self._depth -= 1
            if self._is_dead:
                self._is_dead = False
                self.world.cold_start()

    def meanwhile(self, action):
        """Act from inside `around`, as other containers and people do while a call is on its way."""
        apps = [module.app for module in FUNCTIONS.values() if hasattr(module, "app")]
        requests = [dict(vars(app)) for app in apps]  # Each container has its own.
        kept = self._depth, self.around
        self._depth, self.around = 0, self.unharmed
        try:
            action()
        finally:
            self._depth, self.around = kept
            for app, request in zip(apps, requests, strict=True):
                vars(app).update(request)

    def _collect(self):
        world = self.world
        sources = {"gitlab": world.webhooks, "event": world.bus.pending}
        if self.story.surface == "slack":
            sources["slack"] = self.person.slack.pending
        if hasattr(self.person, "chat"):
            sources["chat"] = self.person.chat.pending
        for kind, pending in sources.items():
            for payload in pending:
                is_hint = kind == "event" or (kind == "gitlab" and b'"object_kind":"pipeline"' in payload[1])
                if (kind != "event" or targets(payload)) and not (is_hint and self.story.loses_events):
                    self._add(kind, payload)
            pending.clear()

    def _find_jobs(self):
        world = self.world
        pending = {key for key, status in self.pipeline_statuses().items() if status == "pending"}
        unseen = pending - world._seen_pipelines
        for job in world.new_jobs() if unseen else world.codebuild.new_jobs(world):
            self.state.first_run = self.state.first_run or job.run_id
            job.always_beats = self.story.beats
            script = Script(job)
            if self.story.steers:
                script.actions.insert(script.actions.index("checkpoints"), "checkpoints")
            self._add("job", script, self.story.job_waits)

    def ready(self):
        """What could happen now: deliveries, then queued messages, then the jobs' next calls."""
        self._follow_up()
        self._collect()
        self._find_jobs()
        if self.is_away("gitlab"):
            for task in filter(self._waits_for_gitlab, self.state.tasks):
                task.due = max(task.due, self.state.back_at["gitlab"])
        now = self.world.clock()
        tasks = [task for task in self.state.tasks if task.due <= now]
        messages = [message for message in self.world._waiting() if message.visible_at <= now]
        return [*(t for t in tasks if t.kind != "job"), *messages, *(t for t in tasks if t.kind == "job")]

    def perform(self, item):
        if isinstance(item, aws.Message):
            return self.world.consume(item)
        self.state.tasks.remove(item)
        if item.kind == "job":
            return self._work(item)
        if getattr(self, f"_send_{item.kind}")(item):
            return None
        if item.tries < len(pauses := _PAUSES[item.kind]):
            self._again(item, pauses[item.tries])
        elif item.kind == "event":
            self.world.queues.send_message(aws.queue_url("CallbackDeadLetterQueue"), "{}")
        return None

    def duplicate(self, item):
        if isinstance(item, aws.Message):
            self.world.queues.send_message(aws.queue_url(item.queue), item.body)
        else:
            self.state.tasks.append(copy.copy(item))

    def drop(self, item):
        (self.world.queues.messages if isinstance(item, aws.Message) else self.state.tasks).remove(item)

    def _again(self, task, pause):
        task.tries, task.due = task.tries + 1, self.world.clock() + pause
        self.state.tasks.append(task)

    def _answered(self, status, content):
        if status < 300:
            self.state.accepted.update(re.findall(r"task number (\d+)", str(content)))
        return status < 300

    def _send_gitlab(self, task):
        headers, body = task.payload
        return self._answered(self.world.deliver(body, headers), body)

    def _send_slack(self, task):
        body, _ = task.payload
        return self._answered(self.person.slack.deliver(body, retry=task.tries), body)

    def _send_chat(self, task):
        return self._answered(self.person.chat.deliver(task.payload), task.payload)

    def _send_client(self, task):
        return self._answered(self.person.call(*task.payload), task.payload)

    def _send_poll(self, task):
        """The next turn of the schedule is its only retry."""
        self.world.invoke("FlowTriggersFunction", task.payload)
        if self.is_away("gitlab"):
            self._again(task, 600)  # A story has two polls, which take turns.
        return True

    def _send_beat(self, task):
        job = task.payload
        if any(each.kind == "job" and each.payload.job.run_id == job.run_id for each in self.state.tasks):
            job.call("checkpoints", {"sequence": 1, "text": ""})
            self._add("beat", job, HEARTBEAT_SECONDS)
        return True

    def _send_event(self, task):
        return all(self.world.invoke(each, task.payload) is not Killed for each in targets(task.payload))

    def _work(self, task):
        """One call of the job script, which then goes on, tries again or exits as the script does."""
        job, actions = task.payload.job, task.payload.actions
        status = self._job_call(job, actions[0])
        may_repeat = status >= 500 and actions[0] != "checkpoints"
        if may_repeat and (pause := task.payload.pause_after(task.tries, self.world.clock)):
            return self._again(task, pause)
        action = actions.pop(0)
        if status == 200 and action == "claim":
            seconds = job.brief["time_limit_seconds"] + job.brief["grace_seconds"]
            task.payload.closes_at = self.world.clock() + seconds
            if job.always_beats:
                self._add("beat", job, HEARTBEAT_SECONDS)
        if status == 200 and action == "finish":
            self.state.reported.add(job.run_id)
        if status == 200 and action == "cloned":
            self.world.agent_runs.append(job)
            if self.story.stops:
                self.stop()
        if actions and (status == 200 or (status >= 500 and action == "checkpoints")):
            return self._add("job", task.payload, self.story.job_waits if action == "cloned" else 0)
        is_fine = status in (409, 410) or (status == 200 and self.result_of(job.run_id) == "succeeded")
        if job.pipeline_id is None or self.pipeline_statuses()[job.pipeline_id] != "canceled":
            job.exit("success" if is_fine else "failed")
        return None

    def _job_call(self, job, action):
        job.tries = 1
        if action == "claim":
            return job.claim()
        if action == "cloned":
            return job.call(action, {"head_sha": job.head()})[0]
        taken = self.state.taken.get(job.run_id, {})
        if action == "changes":
            if self.story.reviews and (status := self._hand_in_review(job)) != 200:
                return status
            content = "".join(["New.\n", *taken.values()]).encode()
            return job.hand_in({f"{job.run_id}.txt": content})[0] if self.story.changes else 200
        if action == "checkpoints" and self.story.steers:
            self.state.taken[job.run_id] = taken | job.steer(*taken)
            return 200  # The script goes on after a checkpoint that fails.
        if action == "checkpoints":
            return job.call(action, {"sequence": 1, "text": "Looking."})[0]
        status = self.result_of(job.run_id)
        result = {"status": status, "answer": f"The answer of {job.run_id}.", "cost_usd": COST}
        if taken:
            result["passed_on"] = list(taken)
        if self.story.then == "reply" and job.run_id == self.state.first_run:
            result["question"] = "Which of the two?"
        if self.story.actions:
            kind = self.world.workflow(job.run_id).launch.resource.kind
            result["files"] = {"actions.json": sent_json(self.story.actions[kind])}
        return job.call(action, result)[0]

    def _hand_in_review(self, job):
        reply = {"thread": self.comment.id, "text": "Added.", "resolved": True}
        return hand_in_review(job, FINDINGS, [reply])

    def pipeline_statuses(self):
        return {key: each.status for key, each in self.world.gitlab._gitlab.state.pipelines.items()}

    def step(self):
        """Make the next invocation, waiting for it if need be. False when nothing is left to happen."""
        clock, state, period = self.world.clock, self.state, self.story.reconciles_every
        while not (ready := self.ready()):
            times = [task.due for task in state.tasks] + [m.visible_at for m in self.world._waiting()]
            if due := [float(row["due_at"]["N"]) for row in open_rows()]:
                # The reconciler's other turns would find nothing.
                while state.next_tick < max(min(due), clock()):
                    state.next_tick += period
                if state.next_tick <= min(times, default=state.next_tick):
                    clock.now, state.next_tick = state.next_tick, state.next_tick + period
                    self.reconcile()
                    return True
            if not times:
                return False
            clock.now = min(times)
        self.perform(ready[0])
        return True

    def reconcile(self):
        self.world.invoke("ReconcilerFunction", {})

    def settle(self):
        """Go on until nothing is left to happen, or for hours."""
        deadline = max([self.world.clock(), *self.state.back_at.values()]) + HORIZON
        while self.world.clock() < deadline and self.step():
            pass
