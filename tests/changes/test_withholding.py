"""Changes that are fine in themselves, but may not go where they would: forks, and confidential work."""

import re
import subprocess

import pytest
from markdown_it import MarkdownIt

from bellpull.changes.handed_in import MAX_SHOWN_PATCH_BYTES
from tests.world.changes.publishing import BOT, opened
from tests.world.changes.withholding import (
    PATCH,
    ask_in_fork,
    branches,
    confidential_issue,
    finish,
    from_fork,
)
from tests.world.world import CONFIG, SHOP


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


@pytest.mark.parametrize("role", [None, 10, 20])
def test_nothing_of_a_fork_reaches_the_project_and_the_thread_gets_a_patch_that_applies(
    world, shop, tmp_path, role
):
    if role:
        shop.members.create({"user_id": world.user_id("outsider"), "access_level": role})
    world.apply(CONFIG + "    run_pipelines: true")
    thread = ask_in_fork(world, shop)
    finish(world)
    assert branches(shop) == [] and shop.pipelines.list() == []
    answer = thread.posts()[1]
    assert "not committed" in answer and "from a fork" in answer
    assert re.search(r"<details>\n<summary>.*</summary>\n\n`", answer)
    (fence,) = (token for token in MarkdownIt().parse(answer) if token.type == "fence")
    subprocess.run(["git", "apply"], input=fence.content, text=True, cwd=tmp_path, check=True)
    assert (tmp_path / "fix.md").read_text() == "```\n/close\n@owner </details>\n```\n"


def test_a_fork_whose_author_may_push_gets_a_separate_merge_request(world, shop):
    thread = ask_in_fork(world, shop, "contractor")
    finish(world)
    (request,) = opened(shop)
    assert request.target_branch == "main" and shop.files.raw(".gitlab-ci.yml", ref=request.source_branch)
    assert "commits of the fork" in thread.posts()[1]


def test_the_authors_role_counts_as_it_is_at_the_commit(world, shop):
    ask_in_fork(world, shop, "contractor")
    finish(world, before=lambda: shop.members.delete(world.user_id("contractor")))
    assert branches(shop) == []


def test_a_merge_request_that_is_gone_cannot_be_cleared(world, shop):
    thread = ask_in_fork(world, shop)
    finish(world, before=lambda: world.gitlab.fail("GET", r"/merge_requests/\d+$", status=404, times=None))
    assert branches(shop) == [] and "is gone" in thread.posts()[1]


def test_slack_is_held_to_the_same_for_a_fork(world, shop, slack):
    thread = slack.ask(f"<@U0BELLPULL> fix acme/web/shop!{from_fork(world, shop, 'outsider')}")
    finish(world)
    (answer,) = thread.posts("answer")
    assert branches(shop) == [] and "+/close" in answer and "<summary" not in answer


@pytest.mark.parametrize(
    ("patch", "more", "is_shown"),
    [
        ("+" * (MAX_SHOWN_PATCH_BYTES - 1) + "\n", {}, True),
        ("+" * MAX_SHOWN_PATCH_BYTES + "\n", {}, False),
        ("+a\r\n", {}, False),
        ("+a\0\n", {}, False),
        (b"+\xe9\n", {}, False),
        ("+glpat-" + "a" * 20 + "\n", {"shown_patch": "+the job's own"}, False),
        ("+a\n", {"patch_is_partial": True}, False),
    ],
    ids=["largest", "too large", "carriage return", "NUL", "Latin-1", "token", "partial"],
)
def test_a_patch_that_a_note_cannot_carry_is_kept_instead(world, shop, patch, more, is_shown):
    thread = ask_in_fork(world, shop)
    job = finish(world, patch, **more)
    answer = thread.posts()[1]
    assert ("<details>" in answer, f"runs patch {job.run_id}" in answer) == (is_shown, not is_shown)


def ask_confidentially(world, project, place):
    base = f"/projects/{project.id}"
    if place == "issue":
        return world.ask(parent=f"{base}/issues/{confidential_issue(project)}")
    if place == "assignment":
        number = confidential_issue(project)
        project.issues.update(number, {"assignee_ids": [world.user_id("bellpull-developer")]})
        parent = f"{base}/issues/{number}"
    else:
        parent = f"{base}/{place}/1"
        note = {"body": f"{BOT} fix this hole", "internal": True}
        world.api("developer").http_post(f"{parent}/notes", post_data=note)
    world.pump()
    return world.threads(parent)[0]


@pytest.mark.parametrize("place", ["issue", "assignment", "issues", "merge_requests"])
@pytest.mark.parametrize("visibility", ["public", "internal"])
def test_confidential_work_is_not_committed_where_others_read_the_code(world, shop, place, visibility):
    world.api("owner").http_put(SHOP, post_data={"visibility": visibility})
    thread, before = ask_confidentially(world, shop, place), shop.branches.get("discounts").commit["id"]
    job = finish(world)
    assert branches(shop) == [] and shop.branches.get("discounts").commit["id"] == before
    assert "The request is confidential" in thread.posts()[1] and PATCH in thread.posts()[1]
    assert "as a patch" in job.brief["instructions"]


@pytest.mark.parametrize("place", ["issue", "issues"])
@pytest.mark.parametrize("path", ["acme/vault", "acme/web/shop"], ids=["private", "allowed"])
def test_it_is_committed_in_a_private_project_or_where_an_admin_allows_it(world, path, place):
    world.apply(CONFIG + "projects: {acme/web/shop: {commit_confidential_work: true}}")
    project = world.api("owner").projects.get(path)
    ask_confidentially(world, project, place)
    job = finish(world)
    assert len(branches(project)) == 1 and "as a patch" not in job.brief["instructions"]


def test_an_issue_that_is_made_confidential_in_mid_run_counts(world, shop):
    world.ask()
    finish(world, before=lambda: shop.issues.update(1, {"confidential": True}))
    assert branches(shop) == []


def test_a_project_that_is_made_public_in_mid_run_counts(world):
    vault = world.api("owner").projects.get("acme/vault")
    ask_confidentially(world, vault, "issues")
    finish(world, before=lambda: world.api("owner").projects.update(vault.id, {"visibility": "public"}))
    assert branches(vault) == []


def test_a_clients_thread_stays_confidential_since_its_history_is_quoted(world, shop, client):
    for fields in ({"issue_id": confidential_issue(shop)}, {}):
        client.start(thread="one", **fields)
        world.pump()
        finish(world)
    assert branches(shop) == []


def test_a_slack_thread_stays_confidential_after_its_issue_is_closed(world, shop, slack):
    number = confidential_issue(shop)
    thread = slack.ask(f"<@U0BELLPULL> fix acme/web/shop#{number}")
    finish(world)
    shop.issues.update(number, {"state_event": "close"})
    thread.reply("<@U0BELLPULL> and add a test")
    world.pump()
    assert "issue_id" not in finish(world).brief["context"] and branches(shop) == []
