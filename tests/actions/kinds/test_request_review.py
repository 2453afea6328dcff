import pytest

from bellpull.domain import Role
from tests.world.gitlab.acting import (
    IDENTITIES,
    MAY_DO,
    act,
    begin,
    change_project,
    end,
    give_role,
    store_description,
)
from tests.world.gitlab.actions import MERGE_REQUEST, set_people
from tests.world.markdown.as_gitlab import Rendered


@pytest.fixture(autouse=True)
def allowed(world):
    world.apply(MAY_DO)


def review_by(*users):
    return {"action": "request_review", "users": list(users)}


def ask_for(world, *users):
    return act(world, review_by(*users), parent=MERGE_REQUEST)


def reviewers(world):
    return [person["username"] for person in world.api("owner").http_get(MERGE_REQUEST)["reviewers"]]


def test_three_members_are_added_once_and_nobody_is_removed_or_pinged(world):
    set_people(world, MERGE_REQUEST, reviewer=["developer", "other-bot"])
    ending = act(
        world, review_by("@Owner", "reporter", "guest"), review_by("contractor"), parent=MERGE_REQUEST
    )

    assert reviewers(world) == ["developer", "other-bot", "owner", "reporter", "guest"]
    assert "- Asked `owner`, `reporter`, `guest` for a review." in ending
    assert "only 1 of this kind" in ending
    assert "in part" not in ending
    assert set(Rendered(ending).pings) <= {"contractor"}


def test_four_people_or_text_that_is_no_name_are_refused(world):
    _, job = begin(world, MERGE_REQUEST)
    for users in (["owner", "reporter", "guest", "developer"], [], ["owner\n/merge"], ["acme/web"]):
        assert "`users" in job.check_actions([review_by(*users)])["report"]
    assert job.check_actions([review_by("owner", "@OWNER")])["is_sound"]


@pytest.mark.parametrize("username", IDENTITIES)
@pytest.mark.parametrize(("role", "added"), [(Role.DEVELOPER, ["owner"]), (Role.REPORTER, [])])
def test_both_identities_need_the_developer_role(world, username, role, added):
    thread, job = begin(world, MERGE_REQUEST)
    give_role(world, username, role)
    ending = end(world, thread, job, review_by("owner"))
    assert (reviewers(world), "need the role Developer" in ending) == (added, not added)


def test_strangers_and_bellpulls_accounts_are_not_asked(world):
    ending = ask_for(world, "outsider", "nobody", "Bellpull-Reviewer")
    assert (reviewers(world), world.new_jobs()) == ([], [])
    assert "is refused: outsider is no member who can read this merge request. nobody is no member" in ending
    assert "bellpull-reviewer is one of Bellpull's accounts." in ending


def test_in_a_private_project_a_planner_is_left_out_and_so_is_a_present_reviewer(world):
    change_project(world, visibility="private")
    set_people(world, MERGE_REQUEST, reviewer=["reporter"])
    give_role(world, "guest", Role.PLANNER)
    give_role(world, "outsider", Role.REPORTER)
    ending = ask_for(world, "guest", "outsider", "reporter")
    assert reviewers(world) == ["reporter", "outsider"]
    assert "guest is no member who can read" in ending
    assert "reporter is a reviewer already." in ending


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ([], ["owner"], "in part: GitLab did not add reporter. GitLab's free tier allows one reviewer."),
        (["guest"], ["guest"], "is refused: GitLab did not add owner, reporter. GitLab's free tier"),
        (["guest", "developer"], ["guest", "developer"], "is refused: GitLab's free tier"),
    ],
)
def test_the_free_tier_loses_no_reviewer_and_the_ending_says_who_was_not_added(world, before, after, words):
    set_people(world, MERGE_REQUEST, reviewer=before)
    thread, job = begin(world, MERGE_REQUEST)
    world.gitlab.premium = False
    assert words in end(world, thread, job, review_by("owner", "reporter"))
    assert reviewers(world) == after


@pytest.mark.parametrize("settings", [{"visibility": "private"}, {"merge_requests_access_level": "private"}])
def test_a_reviewer_who_has_lost_access_is_not_removed(world, settings):
    set_people(world, MERGE_REQUEST, reviewer=["outsider"])
    change_project(world, **settings)
    assert "may remove the reviewer outsider" in ask_for(world, "owner")
    assert reviewers(world) == ["outsider"]


def test_a_reviewer_who_is_no_member_of_a_public_project_stays(world):
    set_people(world, MERGE_REQUEST, reviewer=["outsider"])
    ask_for(world, "owner")
    assert reviewers(world) == ["outsider", "owner"]


def test_the_agent_is_told_at_once_what_the_merge_request_cannot_take(world):
    _, job = begin(world, MERGE_REQUEST)
    set_people(world, MERGE_REQUEST, reviewer=["guest", "developer"])
    world.gitlab.premium = False
    assert "allows one reviewer" in job.check_actions([review_by("owner")])["report"]
    store_description(world, "merge_requests", "/approve")
    assert "is a quick action" in job.check_actions([review_by("owner")])["report"]
    store_description(world, "merge_requests", "")
    world.api("owner").http_put(MERGE_REQUEST, post_data={"state_event": "close"})
    assert "is not open" in job.check_actions([review_by("owner")])["report"]


def break_off(world, *, after_effect):
    """Return the thread of a run whose first try at setting the reviewers has failed."""
    thread, job = begin(world, MERGE_REQUEST)
    world.gitlab.fail("PUT", "/merge_requests/1$", after_effect=after_effect)
    job.finish(actions=[review_by("owner")])
    world.pump()
    return thread


@pytest.mark.parametrize("after_effect", [False, True])
def test_a_call_that_breaks_off_asks_once_and_keeps_who_was_added_meanwhile(world, after_effect):
    thread = break_off(world, after_effect=after_effect)
    set_people(world, MERGE_REQUEST, reviewer=["guest", *reviewers(world)])
    world.drain()

    assert reviewers(world) == ["guest", "owner"]
    assert len(world.api("owner").http_get("/todos")) == 1
    assert "Asked `owner` for a review." in "".join(thread.posts())


def test_a_later_try_looks_again_at_who_would_be_removed(world):
    break_off(world, after_effect=False)
    set_people(world, MERGE_REQUEST, reviewer=["guest", "developer"])
    world.gitlab.premium = False
    world.drain()
    assert reviewers(world) == ["guest", "developer"]


def test_a_later_try_looks_again_for_a_quick_action_that_it_would_run(world):
    break_off(world, after_effect=False)
    store_description(world, "merge_requests", "/approve")
    world.drain()
    assert reviewers(world) == []
