"""The progress note says that the agent is working only while it is."""

import pytest

from tests.world.drivers import GitLabNote, Slack, Teams, WhatsApp
from tests.world.jobs.scripted import step

CLONED = [step("clone", 0, 1), step("download", 0, 2)]
AT_WORK = [*CLONED, step("agent", 3)]
LIFE = [
    ([], "", "The job is waiting for a runner, or starting on one."),
    (
        [step("clone", 0), step("download", 0)],
        "",
        "The job is cloning the repository and installing the agent.",
    ),
    (CLONED, "", "The job is getting ready."),
    (AT_WORK, "Reading", "The agent is working on this."),
    ([*AT_WORK, step("setup", 4)], "", "The agent has asked for set-up, which is running."),
    ([*AT_WORK, step("setup", 4, 5)], "", "The agent is working on this."),
    ([*CLONED, step("agent", 3, 6), step("setup", 4, 5)], "", "The agent has ended, and the job is handing"),
]


def claimed(driver):
    driver.ask()
    driver.world.pump()
    job = driver.world.job()
    job.claim()
    return job


def tell(job, steps, text="", after=0):
    job.world.clock.now += after
    assert job.report_steps(*steps, text=text) == 200
    job.world.pump()


@pytest.fixture
def thread(request):
    return GitLabNote(request.getfixturevalue)


def note(driver):
    (only,) = driver.acknowledgements()
    return only


@pytest.mark.parametrize("surface", [GitLabNote, Slack, Teams])
def test_one_note_follows_the_job(request, surface):
    driver = surface(request.getfixturevalue)
    job = claimed(driver)
    for steps, text, sentence in LIFE:
        tell(job, steps, text, after=120)
        is_working = "is working" in sentence
        assert sentence in note(driver)
        assert ("working" in note(driver), "Reading" in note(driver)) == (is_working, is_working)


def test_a_message_that_cannot_be_edited_claims_no_work_and_gets_no_others(request):
    driver = WhatsApp(request.getfixturevalue)
    job = claimed(driver)
    before = len(driver.chat.own())
    for steps, text, _ in LIFE:
        tell(job, steps, text, after=30)
    assert "I will answer here." in note(driver) and len(driver.chat.own()) == before


def test_the_first_step_is_shown_at_once_and_quick_steps_share_one_edit(world, thread):
    job = claimed(thread)
    world.gitlab.calls.clear()
    tell(job, [step("clone", 0)], after=1)
    assert "The job is cloning the repository." in note(thread)
    tell(job, CLONED, after=1)
    tell(job, AT_WORK, "The agent has started.", after=1)
    world.clock.now += 13
    world.pump()
    assert "The agent is working" in note(thread)
    assert sum(call.method == "PUT" for call in world.gitlab.calls) == 2


def test_a_step_is_announced_even_just_after_other_progress(world, thread):
    job = claimed(thread)
    tell(job, AT_WORK, "Reading", after=5)
    tell(job, AT_WORK, "Reading", after=20)
    tell(job, [*AT_WORK, step("setup", 25)], after=1)
    assert "set-up" in note(thread)


def test_set_up_late_in_a_long_run_waits_only_the_least_pause(world, thread):
    job = claimed(thread)
    tell(job, AT_WORK, "Reading", after=600)
    tell(job, [*AT_WORK, step("setup", 610)], after=15)
    assert "set-up" in note(thread)


def test_the_reconciler_puts_right_a_note_whose_event_was_lost(world, thread):
    job = claimed(thread)
    job.report_steps(*AT_WORK, text="The agent has started.")
    world.bus.pending.clear()
    world.clock.now += 180
    world.invoke("ReconcilerFunction", {})
    world.pump()
    assert "The agent is working" in note(thread)


def test_a_job_of_an_earlier_release_is_working_once_it_has_progress(world, thread):
    job = claimed(thread)
    job.call("cloned", job.clone_report())
    for text, is_working in (("", False), ("The agent has started.", True)):
        world.clock.now += 180
        job.call("checkpoints", {"sequence": 1, "text": text})
        world.invoke("ReconcilerFunction", {})
        world.pump()
        assert ("The agent is working" in note(thread)) == is_working
