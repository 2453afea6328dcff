"""What a schedule's standing issue is told, and what becomes of its merge request."""

import pytest

from bellpull.surfaces.schedule.timer import take_turn_now
from tests.world.changes.publishing import own_commits
from tests.world.schedules import NAME, SHOP_PATH, VAULT_PATH, WEEK
from tests.world.world import SHOP

QUIET = "NOTHING NEW"
FAILED = {"status": "failed", "detail": "No network."}
BOTH = f"{SHOP_PATH}, {VAULT_PATH}"


def change(team, name, **texts):
    (job,) = team.next_turn()
    job.start()
    job.hand_in({name: b"1\n"}, **texts)
    job.finish(f"I have updated {name}.")
    team.world.drain()
    return job


def test_the_agent_is_told_whose_schedule_it_is(team):
    team.apply()
    assert "- A schedule that `developer` owns started it.\n" in change(team, "a").brief["instructions"]


def test_an_open_merge_request_is_continued_and_merging_leaves_the_issue_open(team, world):
    team.apply()
    change(team, "a")
    world.clock.now += 20 * WEEK  # A task's own rows have expired.
    assert "I have updated a." in change(team, "b").brief["goal"]
    (request,), (issue,) = team.open_requests(), team.issues()
    assert len(own_commits(team.shop, request.source_branch)) == 2
    team.merge(request)
    change(team, "c", merge_request=f"Update c\n\nCloses #{issue.iid}")
    (second,) = team.open_requests()
    team.merge(second)
    assert [each.state for each in team.issues()] == ["opened"]
    assert [
        f"!{number}]" in text
        for number, text in zip([request.iid] * 2 + [second.iid], team.said(), strict=True)
    ] == [True] * 3


def test_a_request_in_the_standing_issue_continues_the_first_turns_merge_request(team, world):
    team.apply()
    change(team, "a")
    world.ask("@bellpull-developer also b", parent=f"{SHOP}/issues/{team.issues()[0].iid}")
    world.answer(changes={"b": b"1\n"})
    (request,) = team.open_requests()
    assert len(own_commits(team.shop, request.source_branch)) == 2


def test_a_closed_issue_is_opened_again_only_for_news(team):
    team.apply()
    team.week("One.")
    team.shop.issues.update(team.issues()[0].iid, {"state_event": "close"})
    team.week(QUIET)
    assert [issue.state for issue in team.issues()] == ["closed"]
    team.week("Two. @all\n/close")
    assert [issue.state for issue in team.issues()] == ["opened"] and len(team.said()) == 2


def test_a_deleted_issue_is_replaced_and_its_merge_request_continued(team):
    team.apply()
    change(team, "a")
    (deleted,) = team.issues()
    deleted.delete()
    change(team, "b")
    change(team, "c")
    assert (len(team.issues()), len(team.said()), len(team.open_requests())) == (1, 2, 1)
    assert team.issues()[0].iid != deleted.iid


@pytest.mark.parametrize("path", ["/issues$", "/notes$"])
def test_a_lost_answer_doubles_neither_the_issue_nor_its_comment(team, world, path):
    team.apply()
    marker = f"<!-- bellpull:schedule:{NAME} -->"
    world.api("outsider").http_post(f"{SHOP}/issues", post_data={"title": "Mine", "description": marker})
    world.gitlab.fail("POST", path, after_effect=True)
    team.week("News.")
    world.drain()
    assert (len(team.issues()), len(team.said())) == (1, 1)


def test_three_failures_in_a_row_pause_one_project_until_it_is_resumed(team, world):
    team.apply(BOTH)
    for fails in (True, True, False, True, True, True):
        assert team.paused() == {}
        shop, vault = team.next_turn()
        team.finish([shop], QUIET, **(FAILED if fails else {}))
        team.finish([vault], QUIET)
    assert team.paused() == {SHOP_PATH: "failures"}
    assert len(team.week(QUIET)) == 1
    assert [f"`bellpull schedules run {NAME}`" in text for text in team.said()] == [False] * 4 + [True]
    take_turn_now(world.services, NAME)
    team.finish(team.tick(), **FAILED)
    assert team.paused() == {} and len(team.said()) == 6


def test_a_limit_of_the_group_is_told_once_in_a_turn_and_pauses_nothing(team):
    team.apply(BOTH, more="limits: {monthly_spend_usd: 0}")
    for _ in range(3):
        assert team.next_turn() == []
    assert len(team.said() + team.said(VAULT_PATH)) == 3 and team.paused() == {}


def test_the_owners_leaving_ends_it_with_one_notice_and_another_owner_takes_it_on(team):
    team.apply(BOTH)
    team.week(QUIET)
    team.set_role("developer", 20)
    assert team.next_turn() == team.next_turn() == []
    (notice,) = team.said() + team.said(VAULT_PATH)
    assert "has ended" in notice and "`developer`" in notice and len(team.runs()) == 4
    assert team.paused() == {SHOP_PATH: "owner", VAULT_PATH: "owner"}
    team.set_role("reporter", 30)
    team.apply(BOTH, user="reporter")
    assert len(team.week(QUIET)) == 2
    team.set_role("reporter", None)
    assert team.next_turn() == []
    assert len(team.said() + team.said(VAULT_PATH)) == 2
    team.apply(BOTH, user="guest")
    assert team.next_turn() == []
    assert len(team.said() + team.said(VAULT_PATH)) == 3


def test_it_goes_on_where_the_owner_has_the_role(team):
    team.apply(f"{VAULT_PATH}, {SHOP_PATH}", user="contractor")
    assert len(team.week(QUIET)) == len(team.week(QUIET)) == 1
    assert (len(team.said(VAULT_PATH)), team.said(), team.paused()) == (1, [], {VAULT_PATH: "owner"})


@pytest.mark.parametrize("is_confidential", [True, False])
def test_an_issue_deleted_during_the_run_is_replaced_by_one_as_confidential(team, is_confidential):
    team.apply()
    team.week("One.")
    team.shop.issues.update(team.issues()[0].iid, {"confidential": is_confidential})
    jobs = team.next_turn()
    team.issues()[0].delete()
    team.finish(jobs, "Two.")
    assert [issue.confidential for issue in team.issues()] == [is_confidential]


@pytest.mark.parametrize(("role", "paused"), [(30, {}), (20, {SHOP_PATH: "owner"})])
def test_a_refused_claim_ends_it_only_if_the_owner_has_lost_the_role(team, world, role, paused):
    team.apply()
    (job,) = team.next_turn()
    team.set_role("developer", role)
    team.shop.members.delete(world.user_id("bellpull-developer"))
    assert job.claim() == 410
    world.drain()
    assert team.paused() == paused
    assert ["has ended" in text for text in team.said()] == [bool(paused)]


def test_a_turn_is_shown_only_the_comments_of_members_and_bellpull(team, world):
    team.apply()
    change(team, "a")
    (request,), (issue,) = team.open_requests(), team.issues()
    items = {"issue": f"issues/{issue.iid}", "merge request": f"merge_requests/{request.iid}"}
    threads = {}
    for name, item in items.items():
        parent = f"{SHOP}/{item}"
        threads[name] = world.say(f"Stranger alone on the {name}.", "outsider", parent).id
        mixed = world.say(f"Guest on the {name}.", "guest", parent)
        reply = {"body": f"Stranger's reply on the {name}."}
        world.api("outsider").http_post(f"{parent}/discussions/{mixed.id}/notes", post_data=reply)
        world.say(f"Reviewer on the {name}.", "bellpull-reviewer", parent)  # It is no member.
    world.say("Stranger, since blocked.", "reporter", f"{SHOP}/{items['issue']}")
    world.gitlab.block_user("reporter")
    (job,) = team.next_turn()
    job.start()
    for name, item in items.items():
        kind, number = item.split("s/")
        reads = [job.read(f"{kind}?iid={number}"), job.read(f"{kind}_threads?iid={number}")]
        for shown in job.brief["goal"], *(str(answer) for _, answer in reads):
            assert f"Guest on the {name}." in shown and f"Reviewer on the {name}." in shown
            assert "Stranger" not in shown
        assert job.read(f"{kind}_threads?iid={number}&thread={threads[name]}")[0] == 404
    job.finish(QUIET)
    world.ask(parent=f"{SHOP}/{items['issue']}")
    assert world.answer().brief["goal"].count("Stranger") == 5  # A person who asks sees the page too.


def test_a_merge_request_that_no_issue_has_heard_of_is_continued(team, world):
    team.apply()
    change(team, "a")
    team.merge(team.open_requests()[0])
    team.issues()[0].delete()
    world.gitlab.fail("POST", "/issues$", status=403)
    assert world.workflow(change(team, "b").run_id).undelivered and team.issues() == []
    change(team, "c")
    change(team, "d")
    (request,) = team.open_requests()
    assert len(own_commits(team.shop, request.source_branch)) == 4  # With the one that was merged.
