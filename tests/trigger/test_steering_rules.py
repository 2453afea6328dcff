"""Each rule for what is offered, handed out and confirmed. `test_steering.py` has the whole stories."""

from types import SimpleNamespace

import pytest

from bellpull.brief.bundle import TriggerBundle
from bellpull.domain import Resource, User
from bellpull.run_api.steering import FRESH_SECONDS, exchange
from bellpull.store.launch import KeptFile, Launch
from bellpull.store.records import Outcome, Run
from bellpull.trigger.steering import MAX_MESSAGES, MAX_WORDS_BYTES, offer, taken_before

PERSON, OTHER = User(id=1, username="developer"), User(id=2, username="contractor")
PROJECT, ACCOUNT = SimpleNamespace(id=5, visibility="private"), SimpleNamespace(id=9)
UPLOADS = [f"/uploads/{number:032}/a.png" for number in range(21)]


class Rows(dict):
    def change(self, name, empty, changed):
        self[name] = changed(self.get(name, empty))
        return self[name]

    def record(self, name, _event, unless=(), **fields):
        if not any(getattr(self[name], each) for each in unless):
            self[name] = self[name].model_copy(update=fields)


class Line:
    """A thread whose first run is at work, with its rows in memory."""

    def __init__(self, files=(), **of_launch):
        self.runs, self.now = Rows(), 1000
        self.launch = Launch.model_construct(
            **{"user": PERSON, "service_account": ACCOUNT, "project": PROJECT, "issue_id": 1} | of_launch,
            workflow_definition="developer/v1",
        )
        self.runs["first"] = Run.model_construct(id="first", launch=self.launch)
        briefs = {"first": SimpleNamespace(attachments=[KeptFile(link=link) for link in files])}
        store = SimpleNamespace(runs=self.runs, further_messages=Rows(), briefs=briefs)
        bus = SimpleNamespace(publish=lambda event: None)
        self.services = SimpleNamespace(store=store, clock=lambda: self.now, bus=bus)

    def change(self, run_id, **fields):
        self.runs.record(run_id, None, **fields)

    def ask(self, run_id="second", retry_of=None, **changed):
        """Join the line, and say whether the request is offered."""
        run = self.runs.setdefault(run_id, Run.model_construct(id=run_id, retry_of=retry_of))
        usual = {
            "current_user": PERSON,
            "service_account": ACCOUNT,
            "project": PROJECT,
            "flow_reference": "developer/v1",
            "resource": Resource(kind="issue", iid=1),
            "goal": "",
            "own_words": "@bot and a test",
        }
        lease = SimpleNamespace(record=lambda _event, **fields: self.change(run_id, **fields))
        attempt = SimpleNamespace(services=self.services, run=run, lease=lease)
        line = ["first", *(each for each in self.runs if each != "first")]
        offer(attempt, TriggerBundle.model_construct(**usual | changed), line)
        return self.runs[run_id].offered_to == "first"

    def report(self, *taken, can_steer=True):
        found = exchange(self.services, self.runs["first"], taken, can_steer=can_steer)
        assert all(each["text"].startswith("developer, ") for each in found)
        return [each["id"] for each in found]


@pytest.mark.parametrize(
    "changed",
    [
        {"current_user": OTHER},
        {"service_account": SimpleNamespace(id=8)},
        {"flow_reference": "code_review/v1"},
        {"project": SimpleNamespace(id=6, visibility="private")},
        {"project": SimpleNamespace(id=5, visibility="public")},
        {"resource": Resource(kind="merge_request", iid=1)},
        {"confidential": True},
        {"readers": "members"},
        {"readers": "outsiders"},
        {"is_plan": True},
        {"unasked": True},
        {"on_behalf_of": OTHER},
        {"retry_of": "earlier"},
        {"own_words": "@bot "},
        {"own_words": "@bot /notes.v2? now"},
        {"own_words": "x" * (MAX_WORDS_BYTES + 1)},
        {"goal": " ".join(UPLOADS)},
    ],
    ids=lambda changed: next(iter(changed)),
)
def test_a_request_that_is_not_offered(changed):
    line = Line()
    assert not line.ask(**changed) and line.report() == []


def test_the_largest_request_is_offered():
    line = Line(UPLOADS)
    assert line.ask(own_words="x" * MAX_WORDS_BYTES, goal=" ".join(UPLOADS[:-1]))
    assert line.report() == ["second"]


@pytest.mark.parametrize(
    "of_launch",
    [{"is_plan": True}, {"unasked": True}, {"on_behalf_of": OTHER}, {"confidential": True}, {"user": OTHER}],
    ids=lambda changed: next(iter(changed)),
)
def test_a_run_that_does_not_take_it_even_if_it_was_prepared_later(of_launch):
    assert not Line(**of_launch).ask()
    line = Line(**of_launch)
    line.change("first", launch=None)
    assert line.ask()
    line.change("first", launch=line.launch)
    assert line.report() == []


def test_nothing_is_offered_to_a_retry_or_to_a_run_that_is_over():
    retry, ended, gone = Line(), Line(), Line()
    retry.change("first", retry_of="earlier")
    ended.change("first", outcome=Outcome())
    del gone.runs["first"]
    assert [line.ask() for line in (retry, ended, gone)] == [False] * 3


@pytest.mark.parametrize(("goal", "due"), [("[a]", ["second"]), ("[a] [b]", []), (UPLOADS[0], [])])
def test_the_agent_must_have_each_file_that_the_goal_shows(goal, due):
    line = Line(["[a]", "[c]"])
    line.ask(goal=goal, attachments=[SimpleNamespace(link=link) for link in ("[a]", "[b]")])
    assert line.report() == due


def test_a_message_is_kept_once_and_only_so_many_are():
    line = Line()
    names = [f"run{number}" for number in range(MAX_MESSAGES + 1)]
    line.ask(names[0])
    assert [line.ask(name) for name in names] == [True] * MAX_MESSAGES + [False]
    assert line.report() == names[:-1]


def test_a_message_overtakes_no_request_that_still_waits():
    line = Line()
    line.ask("others", current_user=OTHER)
    line.ask("expired", current_user=OTHER)
    line.ask()
    del line.runs["expired"]
    assert line.report() == []
    line.change("others", outcome=Outcome())
    assert line.report() == ["second"]
    line.change("second", outcome=Outcome())
    assert line.report() == []


def test_only_a_fresh_message_is_handed_out_but_it_can_be_confirmed_later():
    line = Line()
    line.ask()
    line.now += FRESH_SECONDS
    assert line.report() == ["second"]
    line.now += 1
    assert line.report() == line.report("second") == [] and line.runs["second"].passed_on


def test_only_what_was_handed_out_is_confirmed_and_only_once():
    line = Line()
    line.ask()
    assert line.report("second", can_steer=False) == [] and not line.runs["second"].passed_on
    assert line.report() == line.report("another") == ["second"]
    woken = []
    line.services.bus.publish = woken.append
    assert line.report("second", can_steer=False) == [] and line.runs["second"].passed_on
    assert line.report("second") == [] and woken == [("WorkloadFinished", {"run_id": "second"})]


def test_no_row_is_read_that_is_not_needed():
    line = Line()
    line.ask()
    line.services.store.briefs = None
    assert line.report() == ["second"]
    line.services.store = None
    assert line.report(can_steer=False) == []


def test_a_retry_repeats_only_the_words_of_whoever_asks_for_it():
    line = Line()
    assert line.ask() and line.report(*line.report()) == []
    repeated = [taken_before(line.services, line.runs["first"], user.id) for user in (PERSON, OTHER)]
    assert repeated == [["@bot and a test"], []]
