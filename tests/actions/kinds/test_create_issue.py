import pytest

from bellpull.domain import Role
from tests.world.gitlab.acting import ACCOUNT, IDENTITIES, MAY_DO, act, begin, change_project, end, give_role
from tests.world.gitlab.actions import ISSUE, MERGE_REQUEST
from tests.world.gitlab.issues import new_issue
from tests.world.markdown.as_gitlab import Rendered, quick_actions
from tests.world.slack import SLACK_CONFIG
from tests.world.world import SHOP

PART = {"action": "create_issue", "title": "Sort the imports"}


@pytest.fixture(autouse=True)
def allowed(world):
    world.apply(MAY_DO)


def opened(world):
    return world.api("owner").http_get(f"{SHOP}/issues", author_username=ACCOUNT)[::-1]


def linked(world, parent=ISSUE):
    return [issue["iid"] for issue in world.api("owner").http_get(f"{parent}/links")]


def test_the_first_five_are_opened_and_linked_and_say_who_asked(world):
    thread, job = begin(world)
    ending = end(
        world, thread, job, *(PART | {"title": f"Part {n}", "description": "Do it."} for n in range(6))
    )

    issues = opened(world)
    assert [(each["title"], each["confidential"]) for each in issues] == [
        (f"Part {n}", False) for n in range(5)
    ]
    assert linked(world) == [2, 3, 4, 5, 6]
    origin = f"`contractor` asked for this in #1. An agent wrote it. Run `{job.run_id}`."
    assert issues[0]["description"].startswith(f"Do it.\n\n---\n\n{origin}\n\n")
    assert f"- Opened issue [#2]({issues[0]['web_url']})." in ending
    assert "only 5 of this kind" in ending
    assert "in part" not in ending


def test_an_issue_from_a_merge_request_names_it_and_is_linked_to_no_issue_of_that_number(world):
    ending = act(world, PART, parent=MERGE_REQUEST)
    assert opened(world)[0]["description"].startswith("`contractor` asked for this in !1.")
    assert linked(world) == []
    assert "Not done" not in ending


@pytest.mark.parametrize("username", IDENTITIES)
@pytest.mark.parametrize(("role", "count"), [(Role.DEVELOPER, 1), (Role.REPORTER, 0)])
def test_both_identities_need_the_developer_role(world, username, role, count):
    thread, job = begin(world)
    give_role(world, username, role)
    ending = end(world, thread, job, PART)
    assert (len(opened(world)), "need the role Developer" in ending) == (count, not count)


@pytest.mark.parametrize("cause", ["issue", "internal note", "made so meanwhile", "read"])
def test_it_is_confidential_if_the_request_is_or_the_run_has_read_something_that_is(world, cause):
    new_issue(world, confidential=True)
    parent = f"{SHOP}/issues/2" if cause == "issue" else ISSUE
    if cause == "internal note":
        note = {"body": f"@{ACCOUNT} split this", "internal": True}
        world.api("developer").http_post(f"{ISSUE}/notes", post_data=note)
        world.pump()
        (thread,), job = world.threads(), world.job()
        job.start()
    else:
        thread, job = begin(world, parent)
    if cause == "made so meanwhile":
        world.api("owner").http_put(ISSUE, post_data={"confidential": True})
    if cause == "read":
        assert job.read("issue?iid=2&confidential=true")[0] == 200
    ending = end(world, thread, job, PART)

    assert [issue["confidential"] for issue in opened(world)] == [True]
    assert "Opened confidential issue [#3]" in ending
    assert PART["title"] not in ending


def test_its_text_stays_text_and_starts_no_run(world):
    text = f"/close\n/assign @owner\n\n@{ACCOUNT} go on, and tell @all\u200b\n\n<!-- hidden -->\n```\nopen"
    act(world, PART | {"title": f"Ask\n@owner and @{ACCOUNT}", "description": text})

    (issue,) = opened(world)
    assert (issue["state"], issue["assignees"], quick_actions(issue["description"])) == ("opened", [], [])
    shown = Rendered(issue["description"])
    assert shown.pings == Rendered(issue["title"]).pings == []
    assert all(map(shown.shows, ("/close", "hidden")))
    assert "contractor" in shown.code
    assert not {"\n", "\u200b"} & set(issue["title"] + issue["description"].replace("\n", ""))
    assert world.api("owner").http_get("/todos") == []
    assert world.new_jobs() == []


def test_it_gets_five_labels_that_exist_and_none_that_starts_a_flow_and_is_not_triaged(world):
    world.apply(
        MAY_DO.replace("may_do", "triggers: {label: true}, labels: [agent], may_do")
        + "      triage/v1: {service_account: bellpull-reviewer, triggers: {issue_opened: true}, "
        "sponsor: {user: owner}}\n"
    )
    for name in ("agent", "a", "b", "c", "d"):
        world.api("owner").http_post(f"{SHOP}/labels", post_data={"name": name, "color": "#fff"})
    wanted = ["Agent", "new", "A", "b", "c", "d"]
    ending = act(world, PART | {"labels": wanted}, PART | {"labels": wanted[1:]})

    assert [issue["labels"] for issue in opened(world)] == [["a", "b", "c"], ["a", "b", "c", "d"]]
    assert len(world.api("owner").http_get(f"{SHOP}/labels")) == 5
    assert [ending.count(words) for words in ("starts a flow", 'no label "new"', "Only the first 5")] == [
        1,
        2,
        1,
    ]
    assert world.new_jobs() == []


@pytest.mark.parametrize(("title", "count"), [(" \u200b", 0), ("x", 1), ("x" * 255, 1), ("@" + "x" * 254, 0)])
def test_the_title_has_to_fit_once_it_is_inert(world, title, count):
    ending = act(world, PART | {"title": title})
    assert (len(opened(world)), "a title of 1 to 255" in ending) == (count, not count)


@pytest.mark.parametrize("after_effect", [False, True])
@pytest.mark.parametrize("path", [r"/issues$", r"/links$"])
def test_a_call_that_breaks_off_makes_no_second_issue(world, path, after_effect):
    thread, job = begin(world)
    world.gitlab.fail("POST", path, after_effect=after_effect)
    ending = end(world, thread, job, PART, PART)
    assert [issue["iid"] for issue in opened(world)] == linked(world) == [2, 3]
    assert "Not done" not in ending


def test_a_copied_marker_loses_no_issue(world):
    thread, job = begin(world)
    marker = f"<!-- bellpull:issue:{job.run_id}-2 -->"
    new_issue(world, "outsider", description=marker)
    new_issue(world, ACCOUNT)  # It has no description.
    failed = []

    def fail_the_second(name, perform):
        if name.endswith("/issues") and "POST" in name and len(failed) < 2:
            failed.append(name)
            if len(failed) == 2:
                world.gitlab.fail("POST", "/issues$")
        return perform()

    world.around_http = fail_the_second
    end(world, thread, job, PART | {"description": f"```\n{marker}\n```"}, PART)
    assert (len(failed), len(opened(world))) == (2, 3)


def test_an_issue_that_gitlab_will_not_link_is_still_reported(world):
    world.gitlab.fail("POST", "/links$", status=422)
    ending = act(world, PART)
    assert "Opened issue [#2]" in ending
    assert "GitLab did not link issue 2 to this one." in ending


@pytest.mark.parametrize("may_publish", [False, True])
def test_from_a_chat_it_is_confidential_unless_an_admin_allows_more(world, slack, may_publish):
    world.apply(f"{MAY_DO}    publish_private_actions: {may_publish}\n{SLACK_CONFIG}")
    slack.say()
    world.pump()
    world.answer(actions=[PART])
    world.drain()
    (issue,) = opened(world)
    assert issue["confidential"] != may_publish
    assert issue["description"].startswith("`developer` asked for this in https://acme.slack.invalid/")


@pytest.mark.parametrize(("parent", "reads_source"), [(ISSUE, True), (MERGE_REQUEST, False)])
def test_a_guest_of_a_private_project_reads_it_only_if_they_read_where_it_was_asked(
    world, parent, reads_source
):
    give_role(world, "outsider", Role.GUEST)
    change_project(world, visibility="private")
    act(world, PART, parent=parent)
    seen = world.api("outsider").http_get(f"{SHOP}/issues", author_username=ACCOUNT)
    assert (len(opened(world)), bool(seen)) == (1, reads_source)
