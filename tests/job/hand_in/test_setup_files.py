"""What set-up leaves is no change, on a private project and through the real job script."""

import pytest

from tests.world.jobs.project_file import configured

SETUP = """echo resolved >>deps.lock; rm stale.txt; mkdir -p vendor/gems; echo gem >vendor/gems/a.rb
echo made >config.yml; mkfifo server.pipe; git init -q vendor/cloned"""


@pytest.fixture
def team(team):
    team.push("echo pinned >deps.lock; echo old >stale.txt; git push -q origin HEAD:refs/heads/older")
    team.world.apply(configured(setup=SETUP))
    return team


def test_only_what_the_agent_changes_is_committed(team):
    team.ask(
        "echo fixed >>README.md; echo edited >>config.yml; rm -rf vendor/cloned; git add -A; git commit -qm Fix"
    )
    assert team.changed() == ["M README.md", "A config.yml"]
    assert team.judge("cat config.yml deps.lock").split() == ["made", "edited", "pinned"]


def test_a_question_opens_no_merge_request_and_names_nothing(team):
    team.ask("grep '^Set-up'")
    assert team.requests == [] and "Left out" not in team.answer
    assert '["config.yml", "deps.lock", "stale.txt", "vendor/"]' in team.answer


@pytest.mark.slow
def test_a_lock_file_that_the_agent_changes_further_is_committed_whole(team):
    team.ask("echo added >>deps.lock")
    assert team.changed() == ["M deps.lock"]
    assert team.judge("cat deps.lock").split() == ["pinned", "resolved", "added"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "script", ["git checkout -q .; git checkout -q --detach HEAD~", "git stash -q", "rm -rf .git"]
)
def test_tidying_or_looking_about_makes_no_change_of_it(team, script):
    team.ask(script)
    assert team.requests == [] and "Left out" not in team.answer


def test_the_thread_is_told_of_a_failed_set_up_as_text(team, commit_file):
    team.world.apply(configured())
    commit_file("setup_script:\n  - printf '```\\n/close\\n@all no such gem\\n'\n  - exit 7\n")
    team.ask("true")
    assert "⚠️ The project's `setup_script` exited with status 7. The run went on all" in team.answer
    assert "````\n```\n" in team.answer and "no such gem\n````" in team.answer
    assert team.project.issues.get(1).state == "opened"
