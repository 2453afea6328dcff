"""A dry run passes the checks of a real one, and says what they make of its work."""

import pytest

from bellpull.trigger.results import result_of
from tests.world.changes.publishing import NEW, push
from tests.world.changes.withholding import confidential_issue, from_fork
from tests.world.dry_runs import CREATE, REVIEW, ask, finished, printed, started
from tests.world.gitlab.acting import change_project, give_role
from tests.world.mcp_servers import with_servers
from tests.world.reviews.posted import finding, hand_in_review
from tests.world.world import CONFIG, SHOP


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def changes(world, files=NEW, before=lambda: None, **where):
    job = started(world, **where)
    before()
    return finished(world, job, changes=files)["changes"]


def test_a_new_merge_request_is_named(world):
    found = changes(world)
    assert found["note"] == (
        "The changes would become a draft merge request into `main`, with the title `Update new.txt`."
    )
    assert (found["base"], found["partial"]) == (world.agent_runs[-1].head_sha, False)


def test_a_commit_joins_its_merge_request_even_after_a_push(world, shop):
    found = changes(world, before=lambda: push(shop, "discounts", other="1"), merge_request_id=1)
    assert found["note"].startswith("The changes would be added to !1")


def test_a_protected_branch_would_get_a_draft_beside_it(world, shop):
    shop.protectedbranches.create({"name": "discounts"})
    assert (
        "separate because the branch `discounts` is protected" in changes(world, merge_request_id=1)["note"]
    )


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ("ci", "may_change: code_and_ci"),
        ("fork", "comes from a fork"),
        ("confidential", "The request is confidential"),
        ("protected", "would be protected"),
    ],
)
def test_a_change_that_would_be_refused_has_its_reason_and_its_patch(world, shop, case, reason):
    where = {}
    if case == "fork":
        where = {"merge_request_id": from_fork(world, shop, "outsider")}
    elif case == "confidential":
        where = {"issue_id": confidential_issue(shop)}
    elif case == "protected":
        shop.protectedbranches.create({"name": "bellpull/*"})
    found = changes(world, {".gitlab-ci.yml": b"a: {script: b}\n"} if case == "ci" else NEW, **where)
    assert found["note"].startswith("The changes would be refused.") and reason in found["note"]
    assert (found["would_commit"], found["patch"]) == (False, "the patch")


def test_a_change_that_cannot_be_checked_says_so(world):
    job = started(world, merge_request_id=1)
    job.hand_in(NEW)
    world.gitlab.fail("GET", "/merge_requests/1$", status=500, times=10_000)
    found = finished(world, job)["changes"]
    assert "could not be checked" in found["note"] and not found["would_commit"]


def test_actions_beyond_the_persons_rights_are_refused(world):
    job = started(world, user="contractor", issue_id=1)
    give_role(world, "contractor", 20)
    (result,) = finished(world, job, actions=[CREATE])["actions"]
    assert result["would_do"] is None and "need the role Developer" in result["refusals"][0]


def test_an_action_can_be_refused_in_part_or_be_none_of_the_flows(world):
    job = started(world, issue_id=1)
    actions = [CREATE | {"labels": ["none"]}, {"action": "merge"}]
    in_part, unknown = finished(world, job, actions=actions)["actions"]
    assert "A follow-up." in in_part["details"] and "would be done only in part" in in_part["refusals"][0]
    assert "merge" in unknown["refusals"][0]
    assert "Would be done:" in result_of(world.stack.store, world.workflow(job.run_id))


def test_each_finding_has_its_lines_or_why_it_could_have_no_thread(world):
    world.apply(CONFIG.replace("    hooks: group\n", "    hooks: group\n    max_review_threads: 1\n"))
    job = started(world, **REVIEW)
    handed_in = [
        finding("A dead link.", 1, "README.md"),
        finding("This rounds down."),
        finding("Rename it.", 1),
    ]
    hand_in_review(job, [*handed_in, handed_in[1], {"location": {"path": "a.py"}}])
    result = finished(world, job)
    elsewhere, first, second = result["findings"]
    code = (
        world.api("owner").http_get(f"{SHOP}/repository/files/shop%2Fdiscounts.py/raw", ref="discounts").text
    )
    assert (first["code"], first["no_thread_because"]) == ([[3, code.splitlines()[2]]], None)
    assert second["no_thread_because"] == "it is past the limit of 1 on threads"
    assert elsewhere["no_thread_because"] == "the merge request does not change this file"
    assert "⚠️" in result["review_notes"] and "rounds down" not in result["review_notes"] + result["answer"]


def test_it_gets_no_mcp_servers_and_says_so(world):
    world.apply(with_servers())
    change_project(world, visibility="private")
    assert "mcp_servers" in started(world, is_dry=False).brief["agent"]
    job = started(world)
    assert "mcp_servers" not in job.brief["agent"]
    assert "no MCP servers, because a dry run may change nothing" in finished(world, job)["answer"]


def test_a_person_without_the_role_is_refused(world):
    assert printed(world, ask(world, user="guest"))["reason"] == "unauthorized"


def test_a_late_stop_is_not_told_of_a_commit(world, command):
    job = started(world)
    job.finish(changes=NEW)
    assert command("runs", "stop", job.run_id).message.endswith("its work is being checked.")
