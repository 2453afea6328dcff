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
from tests.world.gitlab.actions import ISSUE, MERGE_REQUEST
from tests.world.gitlab.issues import new_issue
from tests.world.markdown.as_gitlab import Rendered

UNREADABLE = "no issue of that number that this issue's author can read"


@pytest.fixture(autouse=True)
def allowed(world):
    world.apply(MAY_DO)


def of(number):
    return {"action": "close_as_duplicate", "of": number}


def outcome(world, parent=ISSUE):
    """The issue's state, and the numbers of the issues that it is linked to."""
    get = world.api("owner").http_get
    return get(parent)["state"], [issue["iid"] for issue in get(f"{parent}/links")]


@pytest.mark.parametrize("number", [2, "#2", 2.0])
def test_it_is_closed_and_linked_once_and_no_text_is_posted_but_the_ending(world, number):
    original = new_issue(world, title="/reopen @all")
    new_issue(world)
    ending = act(world, of(number), of(3))

    assert (outcome(world), outcome(world, original)) == (("closed", [2]), ("opened", [1]))
    assert "Closed this issue as a duplicate of [#2](" in ending
    assert "only 1 of this kind" in ending
    assert "all" not in Rendered(ending).pings
    assert world.gitlab.quick_actions == []


@pytest.mark.parametrize("username", IDENTITIES)
@pytest.mark.parametrize(("role", "state"), [(Role.DEVELOPER, "closed"), (Role.REPORTER, "opened")])
def test_both_identities_need_the_developer_role(world, username, role, state):
    new_issue(world)
    thread, job = begin(world)
    give_role(world, username, role)
    ending = end(world, thread, job, of(2))
    assert (outcome(world)[0], "need the role Developer" in ending) == (state, state == "opened")


@pytest.mark.parametrize(
    ("role", "part", "closes"),
    [(Role.PLANNER, "", True), (Role.GUEST, "", False), (0, "author", True), (0, "assignee", True)],
)
def test_the_author_has_to_read_a_confidential_original_and_the_ending_does_not_name_it(
    world, role, part, closes
):
    give_role(world, "outsider", role)
    assignees = [world.user_id("outsider")] if part == "assignee" else []
    new_issue(world, "outsider" if part == "author" else "owner", confidential=True, assignee_ids=assignees)
    parent = new_issue(world, "outsider")
    ending = act(world, of(2), parent=parent)

    assert outcome(world, parent) == (("closed", [2]) if closes else ("opened", []))
    assert ("a duplicate of another" if closes else UNREADABLE) in ending
    assert "#2" not in ending


def test_a_bot_that_files_for_many_people_does_not_count_as_the_author_of_both(world):
    world.gitlab.add_user("support-bot", bot=True)
    _, parent = (new_issue(world, "support-bot", confidential=True) for _ in range(2))
    assert UNREADABLE in act(world, of(2), parent=parent)


@pytest.mark.parametrize("settings", [{"visibility": "private"}, {"issues_access_level": "private"}])
@pytest.mark.parametrize(("role", "state"), [(Role.GUEST, "closed"), (0, "opened")])
def test_an_author_who_is_no_member_reads_no_issue_that_is_for_members(world, settings, role, state):
    parent = new_issue(world, "outsider")
    give_role(world, "outsider", role)
    change_project(world, **settings)
    act(world, of(1), parent=parent)
    assert outcome(world, parent)[0] == state


def test_a_hidden_issue_and_a_missing_one_get_the_same_refusal(world):
    new_issue(world, "owner", confidential=True)
    _, job = begin(world, new_issue(world, "outsider"))
    hidden, missing, public = (job.check_actions([of(number)]) for number in (2, 99, 1))
    assert hidden == missing
    assert (hidden["is_sound"], public["is_sound"]) == (False, True)


def test_a_run_whose_reads_are_limited_to_its_audience_learns_of_no_confidential_issue(world):
    world.apply(MAY_DO + "limit_reads_to_audience: true\n")
    new_issue(world, confidential=True)
    assert UNREADABLE in act(world, of(2))


def test_what_cannot_be_a_duplicate_is_refused_with_the_cause(world):
    new_issue(world)
    _, job = begin(world)
    assert "no duplicate of itself" in job.check_actions([of(1)])["report"]
    for wrong in (True, 0, 2.5, "acme/vault#1", "2\n/close"):
        assert "`of`" in job.check_actions([of(wrong)])["report"]
    world.api("owner").http_put(ISSUE, post_data={"state_event": "close"})
    assert "closed already" in job.check_actions([of(2)])["report"]
    assert "about an issue" in act(world, of(2), parent=MERGE_REQUEST)


@pytest.mark.parametrize("after_effect", [False, True])
@pytest.mark.parametrize(("method", "path"), [("POST", "/links$"), ("PUT", "/issues/1$")])
def test_a_call_that_breaks_off_closes_it_once(world, method, path, after_effect):
    new_issue(world)
    world.gitlab.fail(method, path, after_effect=after_effect)
    ending = act(world, of(2))
    notes = [note["body"] for note in world.api("owner").http_get(f"{ISSUE}/notes")]
    assert (outcome(world), notes.count("closed"), "Not done" in ending) == (("closed", [2]), 1, False)


@pytest.mark.parametrize(("is_reopened_meanwhile", "state"), [(True, "opened"), (False, "closed")])
def test_a_later_try_does_not_close_what_somebody_has_reopened(world, is_reopened_meanwhile, state):
    new_issue(world)
    for event in ("close", "reopen"):  # What happened before the run does not count.
        world.api("owner").http_put(ISSUE, post_data={"state_event": event})
    thread, job = begin(world)
    world.gitlab.fail("PUT", "/issues/1$", after_effect=is_reopened_meanwhile)
    job.finish(actions=[of(2)])
    world.pump()
    assert outcome(world) == ("closed" if is_reopened_meanwhile else "opened", [2])
    world.api("owner").http_put(ISSUE, post_data={"state_event": "reopen"})
    world.drain()
    assert outcome(world) == (state, [2])
    assert ("Somebody has reopened" in thread.posts()[-1]) == is_reopened_meanwhile


def test_it_stays_open_if_gitlab_will_not_link_it(world):
    new_issue(world)
    world.gitlab.fail("POST", "/links$", status=422)
    assert "this one stays open" in act(world, of(2))
    assert outcome(world) == ("opened", [])


def test_it_stays_open_if_closing_it_would_run_a_quick_action(world):
    new_issue(world)
    thread, job = begin(world)
    world.gitlab.fail("POST", "/links$")
    store_description(world, "issues", "/relate #2")
    assert "is a quick action" in job.check_actions([of(2)])["report"]
    store_description(world, "issues", "Plain")
    job.finish(actions=[of(2)])
    world.pump()
    store_description(world, "issues", "/relate #2")
    world.drain()
    assert "is a quick action" in "".join(thread.posts())
    assert outcome(world) == ("opened", [])


def test_a_closed_issue_can_be_the_original_but_two_issues_do_not_close_each_other(world):
    second, third = new_issue(world), new_issue(world)
    act(world, of(1), parent=second)
    assert "closed and linked to this one" in act(world, of(2))
    act(world, of(2), parent=third)
    assert (outcome(world), outcome(world, third)) == (("opened", [2]), ("closed", [2]))
