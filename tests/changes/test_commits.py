"""What is checked again at the moment of a commit."""

import pytest

from tests.world.changes.publishing import BOT, NEW
from tests.world.changes.withholding import ask_in_fork, branches, finish
from tests.world.world import SHOP


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def change_launch(world, job, **fields):
    launch = world.workflow(job.run_id).launch.model_copy(update=fields)
    world.services.store.runs.record(job.run_id, None, launch=launch)


@pytest.mark.parametrize(("may_change", "is_committed"), [("code", False), ("code_and_ci", True)])
def test_only_a_flow_that_may_change_ci_does(world, shop, may_change, is_committed):
    world.ask()
    job = world.job()
    change_launch(world, job, may_change=may_change)
    job.run(changes={".gitlab-ci.yml": b"x"})
    world.pump()
    assert len(branches(shop)) == is_committed


@pytest.mark.parametrize(
    ("problem", "words"),
    [("unsupported", "symbolic link"), ("secret", "a secret"), ("conflict", "conflict unsettled")],
)
def test_each_problem_of_the_changes_is_named(world, problem, words):
    thread = world.ask()
    finish(world, problem=problem)
    assert words in thread.posts()[1]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ([], "a secret. They touch"),
        (["A" * 101, *"BCDEF"], f"variable `{'A' * 100}` and `B` and `C` and `D` and `E`. They touch"),
    ],
    ids=["none", "many"],
)
def test_a_secrets_variable_is_named(world, names, words):
    thread = world.ask()
    finish(world, problem="secret", secret_variables=names)
    assert words in thread.posts()[1]


def test_nothing_is_committed_on_no_base(world, shop):
    thread = world.ask()
    job = world.job()
    job.claim()
    job.call("cloned")
    job.finish(changes=NEW)
    world.pump()
    assert branches(shop) == [] and "repository is empty" in thread.posts()[1]


def test_a_merge_request_from_the_project_itself_needs_no_role_of_its_author(world, shop):
    thread = world.ask(username="owner", parent=f"{SHOP}/merge_requests/1")
    world.gitlab.block_user("developer")
    finish(world)
    assert "I added" in thread.posts()[1]


def test_a_follow_up_builds_on_a_fork_that_was_cleared_even_if_its_merge_request_is_gone(world, shop):
    thread = ask_in_fork(world, shop, "contractor")
    finish(world)
    thread.reply(f"{BOT} and more")
    world.pump()
    world.gitlab.fail("GET", r"/merge_requests/\d+$", status=404)
    job = world.answer(changes={"more.txt": b"more"})
    assert shop.files.raw("more.txt", ref=world.workflow(job.run_id).naming.branch) == b"more"


@pytest.mark.parametrize(("hidden", "confidential"), [(r"/issues/1$", False), (r"^/projects/\d+$", True)])
def test_what_cannot_be_looked_up_counts_as_confidential_and_public(world, shop, hidden, confidential):
    shop.issues.update(1, {"confidential": confidential})
    thread = world.ask()
    finish(world, before=lambda: world.gitlab.fail("GET", hidden, status=404))
    assert branches(shop) == [] and "is confidential" in thread.posts()[1]


def test_a_request_about_no_issue_is_not_confidential(world, shop, client):
    client.start()
    world.pump()
    finish(world)
    assert len(branches(shop)) == 1


def test_a_refusal_names_ten_ci_files_and_cuts_a_long_name(world):
    thread = world.ask()
    paths = [f".gitlab/ci/{number:02}".ljust(230, "x") + ".yml" for number in range(11)]
    shop = world.api("owner").projects.get("acme/web/shop")
    content = {"content": "include: '.gitlab/ci/*.yml'", "commit_message": "Include [skip ci]"}
    shop.files.create({"file_path": ".gitlab-ci.yml", "branch": "main", **content})
    world.answer(changes=dict.fromkeys(paths, b"x"))
    assert "such as " + ", ".join(f"`{path[:200]}`" for path in paths[:10]) + ". " in thread.posts()[1]
