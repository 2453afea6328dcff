"""Every ending names the hosts that the network limit refused."""

import pytest

from bellpull.cli.runs.description import as_text, details
from bellpull.store.checkpoints import HostRefusals
from bellpull.trigger.stop import stopped_by
from bellpull.trigger.waking import announce_finish
from tests.world.drivers import every_adapter, started
from tests.world.gitlab.new_issues import comments, open_issue, triaged
from tests.world.jobs.network_limit import limited, refusing
from tests.world.schedules import Team
from tests.world.world import CONFIG

REFUSED = refusing("registry.npmjs.org", "git.example.com:22")


def limit_everything(world):
    """Add a limit to whatever configuration the surface's fixture has applied."""
    store = world.stack.store.config
    documents = store.all()
    documents["scope:acme"]["environment"] = {"network": {"allow": []}}
    store.write(documents)


def shown(world, job):
    return as_text(details(world.stack.store, world.workflow(job.run_id)))


def stop(world, job):
    world.services.store.runs.settle(job.run_id, stopped_by("an admin"))
    announce_finish(world.services, job.run_id)


@every_adapter
@pytest.mark.parametrize("how", ["answer", "failure", "stop"])
def test_each_ending_names_them_and_the_setting(driver, how):
    limit_everything(driver.world)
    world = started(driver)
    job = world.job()
    job.start()
    if how == "stop":
        job.call("checkpoints", {"sequence": 1, "text": ""} | REFUSED)
        stop(world, job)
    elif how == "failure":
        job.finish("", "failed", detail="It failed.", cause="A long error. " * 40, **REFUSED)
    else:
        job.finish("Done.", **REFUSED)
    world.pump()
    (ending,) = driver.endings()
    for words in ("registry.npmjs.org", "git.example.com:22", "environment.network.allow"):
        assert words in ending


def ending_after(world, text, **refused):
    world.apply(text)
    thread, job = world.ask(), world.answer("Done.", **refused)
    return thread.posts()[-1], job


def test_they_are_code_and_their_group_is_suggested(world):
    ending, job = ending_after(world, limited(), **REFUSED)
    assert (
        "⚠️ The network limit refused `registry.npmjs.org`, `git.example.com:22`. If the work needs a host, "
        "whoever runs Bellpull can add it to `environment.network.allow`, by name or with `npm`."
    ) in ending
    assert "can add:\nregistry.npmjs.org\ngit.example.com:22\n\n" in shown(world, job)
    assert "network            limited" in shown(world, job)


def test_the_projects_own_denials_are_mentioned(world, commit_file):
    commit_file("network_policy: {denied_domains: [pypi.org]}")
    assert "unless the project's `network_policy` denies it" in ending_after(world, limited(), **REFUSED)[0]


def test_a_long_list_is_cut_in_the_thread_and_whole_in_the_command(world):
    hosts = [f"{number:02}{'a' * 50}.example" for number in range(20)]
    ending, job = ending_after(world, limited(), **refusing(*hosts))
    assert f"`{hosts[9]}` and more." in ending and hosts[10] not in ending
    assert "\n".join(hosts) in shown(world, job)


def test_what_is_no_host_is_not_shown(world):
    ending, job = ending_after(world, limited(), **refusing("`@all [a](https://a.example)"))
    assert "refused hosts whose names cannot be shown" in ending
    assert "a.example" not in ending + shown(world, job) and "(more were refused)" in shown(world, job)


def test_a_run_without_a_limit_says_nothing_of_it(world):
    ending, job = ending_after(world, CONFIG, **REFUSED)
    assert "⚠️" not in ending and "network            unlimited" in shown(world, job)


def test_a_heartbeat_with_hosts_keeps_the_progress_and_wakes_nothing(world):
    world.apply(limited())
    world.ask()
    job = world.job()
    job.start()
    job.call("checkpoints", {"sequence": 1, "text": "Reading."})
    world.pump()
    world.clock.now += 60
    job.call("checkpoints", {"sequence": 2, "text": ""} | REFUSED)
    assert world.bus.pending == []
    job.call("checkpoints", {"sequence": 3, "text": ""})
    assert "Latest progress:\nReading." in shown(world, job) and "git.example.com:22" in shown(world, job)


def test_triage_shows_a_stranger_none_of_it(world):
    world.apply(limited(triaged()))
    issue = open_issue(world)
    job = world.answer("Which version?", **REFUSED)
    (comment,) = comments(world, issue)
    assert "Which version?" in comment and "network" not in comment and "example" not in comment
    assert "git.example.com:22" in shown(world, job)


def test_a_schedule_with_nothing_new_stays_silent(world):
    team = Team(world)
    team.apply()
    limit_everything(world)
    (job,) = team.week("NOTHING NEW", **REFUSED)
    assert team.said() == [] and "git.example.com:22" in shown(world, job)


TWENTY = [f"{number}.example" for number in range(20)]


@pytest.mark.parametrize(
    ("sent", "has_more", "kept"),
    [
        ([], False, None),
        ([], True, ((), True)),
        (TWENTY, False, (tuple(TWENTY), False)),
        ([*TWENTY, "more.example"], False, (tuple(TWENTY), True)),
        (["A.example.", "a.example", "[2001:DB8::7]:22"], False, (("a.example", "[2001:db8::7]:22"), False)),
        (
            ["*.example.com", "a.example\n/close", "secret.example", "a" * 300, "a.example"],
            False,
            (("a.example",), True),
        ),
    ],
)
def test_the_gateway_keeps_only_twenty_hosts_that_hold_no_secret(sent, has_more, kept):
    cleaned = HostRefusals(hosts=sent, has_more=has_more).cleaned(lambda text: text.replace("secret", "x"))
    assert (cleaned and (cleaned.hosts, cleaned.has_more)) == kept


def test_hosts_that_set_up_was_refused_do_not_count_as_progress(world):
    world.apply(limited())
    world.ask()
    job = world.job()
    job.start()
    job.call("checkpoints", {"sequence": 1, "text": ""} | REFUSED)
    assert "git.example.com:22" in shown(world, job) and "Latest progress" not in shown(world, job)
