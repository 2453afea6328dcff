"""Whose a change is when the agent calls set-up, on a private project and through the real job script."""

import re

import pytest

from tests.world.jobs.project_file import configured

pytestmark = pytest.mark.slow

CALL = "bellpull-tool setup"
SETUP = """echo resolved >>deps.lock; rm -f stale.txt; mkdir -p vendor; echo gem >vendor/a.rb
echo made >config.yml; mkfifo server.pipe"""
COMMIT = "git add -A; git commit -qm Fix"


def on_demand(setup, command=CALL):
    """The job's command is replaced by each test's own."""
    return configured(setup=setup, setup_on_demand=True).replace('command: "true"', f"command: {command}")


@pytest.fixture
def team(team):
    team.push("echo pinned >deps.lock; echo old >stale.txt")
    team.world.apply(on_demand(SETUP))
    return team


def test_a_question_that_calls_set_up_changes_nothing(team):
    team.ask(CALL)
    assert team.requests == [] and "Left out" not in team.answer
    assert "Set-up has changed `deps.lock`, `stale.txt`, `config.yml`, `vendor/a.rb`." in team.answer


@pytest.mark.parametrize("commit", ["true", COMMIT, f"git switch -qc fix; {COMMIT}"])
def test_edits_before_the_call_are_the_agents_without_set_ups_part(team, commit):
    team.ask(
        f"echo mine | tee -a README.md deps.lock stale.txt new.txt; {commit}; {CALL}; {commit.rpartition('fix;')[2]}"
    )
    assert team.changed() == ["M README.md", "M deps.lock", "A new.txt", "M stale.txt"]
    assert team.judge("cat deps.lock stale.txt").split() == ["pinned", "mine", "old", "mine"]


def test_a_file_that_the_agent_changes_after_the_call_is_committed_whole(team):
    team.ask(f"echo before >>deps.lock; {CALL}; echo after | tee -a deps.lock README.md")
    assert team.changed() == ["M README.md", "M deps.lock"]
    assert team.judge("cat deps.lock").split() == ["pinned", "before", "resolved", "after"]


def test_an_edit_that_set_up_undoes_is_still_the_agents(team):
    team.world.apply(on_demand("git checkout -q ."))
    team.ask(f"echo mine >>deps.lock; rm stale.txt; {CALL}")
    assert team.changed() == ["M deps.lock", "D stale.txt"]


def test_the_agent_can_keep_a_file_as_set_up_left_it(team):
    team.ask(f"{CALL}; {CALL} --keep ./deps.lock; {CALL} --keep other.txt 2>&1 || true")
    assert team.changed() == ["M deps.lock"]
    assert "Not among set-up's files: `other.txt`." in team.answer


def test_an_edit_after_a_call_that_was_killed_is_the_agents(team, tmp_path):
    began, go = tmp_path / "began", tmp_path / "go"
    setup = f"touch {began}; until [ -e {go} ]; do sleep 0.01; done"
    team.world.apply(on_demand(setup))
    killed = f"{CALL} & until [ -e {began} ]; do sleep 0.01; done; kill $!; wait"
    team.ask(f"{killed}; echo mine >>README.md; rm stale.txt; touch {go}; {CALL}")
    assert team.changed() == ["M README.md", "D stale.txt"]


def test_a_command_that_does_not_name_the_call_gets_set_up_first(team):
    team.world.apply(on_demand(SETUP, "lint"))
    team.ask("cat config.yml")
    assert "made" in team.answer and team.requests == []


def test_the_thread_is_told_of_a_failure_unless_a_later_try_succeeds(team):
    team.world.apply(on_demand("echo no such gem; test -e mended"))
    team.ask(f"{CALL} || echo Failed.")
    assert "⚠️ The environment's `setup` exited with status 1." in team.answer and "no such gem" in team.answer
    team.ask(f"{CALL} || touch mended; {CALL}; rm mended")
    assert "⚠️" not in team.answer


def test_the_thread_is_told_what_set_up_changed_on_top_of_the_agents_work(team):
    team.world.apply(on_demand("cat deps.txt >>deps.lock; echo formatted >>new.txt; echo made >config.yml"))
    team.ask(f"echo gem >deps.txt; echo mine >new.txt; {CALL} >/dev/null; echo Done.")
    assert team.changed() == ["A deps.txt", "A new.txt"]
    assert left_out(team) == ["deps.lock", "new.txt"]


def test_a_file_that_the_agent_has_kept_or_changed_again_is_not_named(team):
    team.ask(f"echo mine >>README.md; {CALL}; {CALL} --keep stale.txt; echo after >>deps.lock")
    assert team.changed() == ["M README.md", "M deps.lock", "D stale.txt"] and "Left out" not in team.answer


def test_set_up_that_came_before_all_the_agents_work_is_not_named(team):
    team.ask(f"{CALL}; echo mine >>README.md")
    assert team.changed() == ["M README.md"] and "Left out" not in team.answer


def left_out(team):
    return re.findall(r"- `(.*)`: what changed in it while set-up ran", team.answer)
