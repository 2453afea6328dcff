"""One ending under every crash. CI kills every story, and leaves the other faults of most to `make test-full`."""

import re
from itertools import product

import pytest

from bellpull.identity.run_tokens import RunTokens
from bellpull.reviews import markers
from bellpull.run_api import claim
from bellpull.store.run_row import RunRow
from bellpull.surfaces.gitlab import thread as gitlab_thread
from bellpull.surfaces.slack.adapter import SlackAdapter
from tests.world.crashes.invariants import committed_texts, violations
from tests.world.crashes.simulation import Simulation, Story
from tests.world.crashes.sweep import KILLS, Sweep, answer_lost, fails, killed_after, repeated

SURFACES, RUNNERS = ("gitlab_note", "slack", "webhook"), ("gitlab_ci", "codebuild")
CHATS = ("teams", "whatsapp")
STORIES = {
    **{f"{surface}-{runner}": Story(surface, runner) for surface in SURFACES for runner in RUNNERS},
    **{f"{surface}-failing": Story(surface, "gitlab_ci", result="failed") for surface in SURFACES},
    **{f"{surface}-follow_up": Story(surface, "codebuild", requests=2) for surface in SURFACES},
    **{f"{surface}-stopped": Story(surface, "gitlab_ci", stops=True) for surface in SURFACES},
    **{f"{chat}-codebuild": Story(chat, "codebuild") for chat in CHATS},
    **{f"{chat}-failing": Story(chat, "gitlab_ci", result="failed") for chat in CHATS},
    **{f"{chat}-stopped": Story(chat, "gitlab_ci", stops=True) for chat in CHATS},
    "review": Story("gitlab_note", "gitlab_ci", reviews=True),
    "question": Story("gitlab_note", "gitlab_ci", requests=2, then="reply", changes=False),
    "retry": Story("gitlab_note", "gitlab_ci", requests=2, then="retry", changes=False),
    "steering": Story("gitlab_note", "gitlab_ci", requests=2, steers=True),
    "waits_for_task": Story("gitlab_threads", "gitlab_ci", requests=2, waits_for="task"),
    "waits_for_place": Story("gitlab_issues", "gitlab_ci", requests=2, waits_for="place", changes=False),
    "lost_events": Story("gitlab_note", "gitlab_ci", loses_events=True),
    "lost_webhook": Story("gitlab_note", "gitlab_ci", loses_webhook=True),
    # Slower than CodeBuild remembers a request, so that a crash leaves two builds.
    "slow_recovery": Story("gitlab_note", "codebuild", job_waits=500, reconciles_every=420),
}
FAULTS = {"killed": KILLS, "fails": [fails], "answer_lost": [answer_lost], "repeated": [repeated]}
# Between them they have each surface, each runner and each way to end.
EVERY_FAULT_IN_CI = (
    *("gitlab_note-gitlab_ci", "gitlab_note-stopped", "slack-codebuild", "slack-failing"),
    *("webhook-follow_up", "teams-failing", "whatsapp-failing", "review"),
)


def marks_of(story, fault):
    if (story, fault) == ("gitlab_note-gitlab_ci", "killed"):
        return ()
    return pytest.mark.slow if fault == "killed" or story in EVERY_FAULT_IN_CI else pytest.mark.full


SWEEPS = [pytest.param(*each, marks=marks_of(*each)) for each in product(STORIES, FAULTS)]


@pytest.mark.timeout(900)  # The longest story takes two minutes of processor time.
@pytest.mark.parametrize(("story", "fault"), SWEEPS)
def test_whichever_call_breaks_each_request_has_one_ending(request, record_property, story, fault):
    sweep, faults = Sweep(request.getfixturevalue, STORIES[story]), FAULTS[fault]
    record_property("calls", len(sweep.calls))
    record_property("cases", len(sweep.cases(*faults)))
    services = {call.name.partition(":")[0] for call in sweep.calls}
    assert services >= {"dynamodb", "sqs", "events", "secretsmanager", "gitlab"}
    assert sweep.unharmed == []
    assert "\n".join(sweep.findings(*faults)) == ""


@pytest.mark.slow
def test_where_teams_cannot_be_read_only_a_send_of_unknown_outcome_is_repeated(request):
    """That is a send whose answer was lost, or whose id could not be stored. No ending is ever missing."""
    sweep = Sweep(request.getfixturevalue, Story("teams_alone", "codebuild"))
    sends = [n for n, call in enumerate(sweep.calls) if re.fullmatch("teams:POST .*/activities", call.name)]
    assert len(sends) == 2 and sweep.unharmed == []
    found = {}
    for call, fault in sweep.cases(*KILLS, fails, answer_lost):
        if broken := sweep.run(call, fault):
            found[sweep.calls.index(call), fault] = broken
    assert found.keys() == {
        case for n in sends for case in ((n, killed_after), (n, answer_lost), (n + 1, fails))
    }
    assert all(re.match(r"(acknowledgements|endings): 2,", broken[0]) for broken in found.values())


def test_a_request_whose_webhook_is_lost_has_one_ending(request):
    simulation = Simulation(request.getfixturevalue, STORIES["lost_webhook"])
    simulation.ask()
    simulation.settle()
    assert (violations(simulation), len(simulation.person.endings())) == ([], 1)


def test_in_the_story_of_steering_one_agent_does_both_requests(request):
    simulation = Simulation(request.getfixturevalue, STORIES["steering"])
    simulation.ask()
    simulation.ask()
    simulation.settle()
    assert violations(simulation) == []
    assert (len(simulation.world.agent_runs), len(simulation.person.endings())) == (1, 2)
    assert [text.endswith("do task number 2") for text in committed_texts(simulation.world)] == [True]


def finds(request, story, violation):
    """Whether a crash leads to this violation, in a story that goes well without one."""
    sweep = Sweep(request.getfixturevalue, STORIES[story])
    assert sweep.unharmed == []
    return any(violation in finding for finding in sweep.findings(*KILLS))


def test_without_the_marker_look_up_gitlab_is_acknowledged_twice(request, monkeypatch):
    monkeypatch.setattr(gitlab_thread.NoteThread, "find", lambda *_: None)
    assert finds(request, "gitlab_note-codebuild", "acknowledgements: 2")


def test_without_the_marker_look_up_slack_is_acknowledged_twice(request, monkeypatch):
    monkeypatch.setattr(SlackAdapter, "find", lambda *_: {})
    assert finds(request, "slack-codebuild", "acknowledgements: 2")


@pytest.mark.slow
def test_without_its_markers_a_review_is_posted_twice(request, monkeypatch):
    monkeypatch.setattr(markers, "marker_in", lambda _: None)
    sweep = Sweep(request.getfixturevalue, STORIES["review"])
    assert any("[(2, " in finding for finding in sweep.findings(*KILLS))


def test_without_the_conditional_put_a_request_is_acknowledged_twice(request, monkeypatch):
    save = RunRow.save
    monkeypatch.setattr(RunRow, "save", lambda row, condition: save(row))
    assert finds(request, "gitlab_note-codebuild", "acknowledgements: 2")


def test_without_the_jobs_claim_the_agent_runs_twice(request, monkeypatch):
    def bind_anybody(services, run_id, job):
        services.store.runs.record(run_id, None, job=job)
        return False

    monkeypatch.setattr(claim, "_bind", bind_anybody)
    monkeypatch.setattr(RunTokens, "for_job", lambda _, run_id, job_id: run_id)
    assert finds(request, "slow_recovery", "agent runs: 2")
