"""`@account run pipeline` starts the CI that was held back: once, for the head that its author saw."""

import gitlab
import pytest

from bellpull.changes import commits
from bellpull.cli.silence import trace_note
from bellpull.clients.gitlab.models import PushAccess
from bellpull.errors import Refused
from bellpull.identity.push_rights import _admits
from tests.world.changes.publishing import BOT, EMAIL, push
from tests.world.changes.skip_ci import (
    BRANCH_CI,
    COMMAND,
    MERGE_REQUEST_CI,
    TEMPLATE,
    Held,
    merge,
    share_templates,
    shop_with,
)
from tests.world.changes.withholding import from_fork
from tests.world.gitlab.automatic import push as push_as_developer
from tests.world.world import CONFIG, SHOP


@pytest.fixture
def held(world):
    return Held(world)


@pytest.mark.parametrize(
    ("ci_file", "settings", "source"),
    [
        (BRANCH_CI, {}, "push"),
        (BRANCH_CI, {"merge_method": "ff", "squash_option": "never"}, "push"),
        (MERGE_REQUEST_CI, {}, "merge_request_event"),
        (MERGE_REQUEST_CI, {"merge_pipelines_enabled": True}, "merge_request_event"),
    ],
    ids=["branch", "fast-forward", "merge request", "merged results"],
)
def test_it_unblocks_the_merge_and_the_default_branch_runs_its_pipeline(world, ci_file, settings, source):
    held = Held(world, ci_file, only_allow_merge_if_pipeline_succeeds=True, **settings)
    with pytest.raises(gitlab.GitlabMRClosedError):
        merge(held.shop, held.request)
    seen = held.head()
    reply = held.ask()
    (pipeline,), head = held.started(), held.head()
    assert (pipeline.source, head.parent_ids, head.diff()) == (source, [seen.id], [])
    assert "starts CI" in reply and head.id in reply and world.new_jobs() == []
    world.gitlab.set_pipeline_status(pipeline.id, "success")
    assert merge(held.shop, held.request)


@pytest.mark.parametrize(
    ("text", "is_command"),
    [
        (f"{BOT} Run Pipeline.", True),
        (f"Please run the pipeline, {BOT}!", True),
        ("@bellpull run pipeline", True),
        ("@bellpull-reviewer @bellpull-developer run pipeline", True),
        (f"{BOT} run pipeline and fix what fails", False),
        (f"{BOT} don't run pipeline", False),
    ],
)
def test_only_the_bare_words_are_the_command(world, held, text, is_command):
    held.ask(text)
    assert (len(held.started()), len(world.new_jobs())) == (is_command, not is_command)


def test_a_webhook_that_comes_twice_starts_one_pipeline(world, held):
    thread = held.say()
    world.webhooks *= 2
    held.reply_to(thread)
    assert len(held.started()) == 1


def test_a_refusal_stands_when_its_webhook_comes_again_later(world, held):
    thread = held.say(username="reporter")
    deliveries = list(world.webhooks)
    held.reply_to(thread)
    held.shop.members.create({"user_id": world.user_id("reporter"), "access_level": 30})
    world.webhooks += deliveries
    assert "may not push" in held.reply_to(thread) and held.started() == []


def test_a_second_command_adds_no_commit(held):
    held.ask()
    assert "not held back" in held.ask() and len(held.started()) == 1


@pytest.mark.parametrize(("offset", "starts"), [(-0.002, True), (0.002, False)], ids=["before", "after"])
def test_a_push_after_the_note_is_not_run(world, held, offset, starts):
    world.ask(f"{BOT} and more")
    job = world.job()
    world.clock.now += 1
    if offset < 0:
        job.run(changes={"other": b"other"})
        world.pump()
    world.clock.now += abs(offset)
    thread = world.say(COMMAND, parent=held.parent)
    world.clock.now += abs(offset)
    if offset > 0:
        push(held.shop, held.branch, other="other")
    assert ("has moved" not in held.reply_to(thread), len(held.started())) == (starts, starts)


@pytest.mark.parametrize("copies_message", [False, True])
def test_a_persons_own_commit_is_not_run_as_the_account(world, held, copies_message):
    message = held.head().message if copies_message else "Mine [skip ci]"
    action = {"action": "update", "file_path": ".gitlab-ci.yml", "content": "mine: {script: env}"}
    commit = {"branch": held.branch, "commit_message": message, "actions": [action]}
    world.api("contractor").http_post(f"{SHOP}/repository/commits", post_data=commit)
    reply = held.ask(username="contractor")
    assert "git commit --allow-empty" in reply and "title" not in reply and held.started() == []


@pytest.mark.parametrize("by_title", [False, True], ids=["by the commit", "by the title"])
def test_after_a_persons_ordinary_commit_ci_runs_as_them(world, by_title):
    held = Held(world, MERGE_REQUEST_CI, merge_pipelines_enabled=by_title)
    push_as_developer(world, branch=held.branch)
    reply = held.ask()
    assert ("take `[skip ci]` out of the title" if by_title else "not held back") in reply
    if by_title:
        assert held.started() == []
        held.shop.mergerequests.update(held.request.iid, {"title": "Draft: Mine"})
        push_as_developer(world, branch=held.branch)
    (pipeline,) = held.started()
    assert held.shop.pipelines.get(pipeline.id).user["username"] == "developer"


def test_a_note_that_is_edited_while_it_is_being_read_is_refused(world, held):
    thread = held.say()
    path = f"{held.parent}/notes/{thread.notes()[0]['id']}"
    world.api("developer").http_put(path, post_data={"body": f"{COMMAND}!"})

    def around(name, perform):
        if name.endswith("/graphql"):
            world.around_http = unhindered
            world.api("developer").http_put(path, post_data={"body": "Not yet"})
        return perform()

    unhindered, world.around_http = world.around_http, around
    assert "just been edited" in held.reply_to(thread) and held.started() == []


def test_capitals_in_the_projects_path_are_no_move(world, held):
    world.gitlab._gitlab.state.project("acme/web/shop").path = "Shop"
    assert "starts CI" in held.ask()


def test_a_project_that_has_moved_since_the_note_is_refused(world, held):
    thread = held.say()
    headers, body = world.webhooks.pop()
    world.deliver(body.replace(b"acme/web/shop", b"acme/web/old"), headers)
    assert "project has moved" in held.reply_to(thread) and held.started() == []


@pytest.mark.parametrize("must_be_signed", [False, True])
def test_nor_is_a_push_in_the_last_moment_and_the_title_goes_on_holding(world, monkeypatch, must_be_signed):
    held, real = Held(world, MERGE_REQUEST_CI, merge_pipelines_enabled=True), commits.push
    gitlab_state = world.gitlab._gitlab

    def overtaken(*args):
        # The ref alone: GitLab makes the pipelines of a push a little later.
        repository = gitlab_state.repository(gitlab_state.state.project("acme/web/shop"))
        repository.set_ref(f"refs/heads/{held.branch}", repository.branch("discounts"))
        if must_be_signed:
            raise Refused("GitLab refused the push: Commit must be signed with a GPG key", status=403)
        real(*args)

    monkeypatch.setattr(commits, "push", overtaken)
    assert "has moved" in held.ask() and held.started() == []
    assert held.shop.mergerequests.get(held.request.iid).title == held.request.title


@pytest.mark.parametrize("must_be_signed", [False, True], ids=["push", "API"])
def test_the_empty_commit_passes_the_push_rules_that_the_head_passed(world, must_be_signed):
    world.apply(f"{CONFIG}    sign_off: true\n{EMAIL}")
    world.gitlab._gitlab.state.users[world.user_id("bellpull-developer")].chosen_email = "bot@acme.example"
    held = Held(world)
    rules = {"commit_message_regex": f"^{held.head().title[:10]}", "author_email_regex": "@acme.example$"}
    held.shop.pushrules.create(
        rules | {"reject_non_dco_commits": True, "reject_unsigned_commits": must_be_signed}
    )
    assert "starts CI" in held.ask() and len(held.started()) == 1 and held.head().diff() == []


def test_a_push_rule_that_refuses_it_is_named(held):
    held.shop.pushrules.create({"commit_message_regex": "SHOP-1"})
    reply = held.ask()
    assert "SHOP-1" in reply and "A commit of your own" in reply and held.started() == []


@pytest.mark.parametrize(
    ("username", "push_level", "account_role", "refusal"),
    [
        ("reporter", None, 30, "You may not push"),
        ("developer", None, 30, None),
        ("developer", None, 20, "This account may not push"),
        ("developer", 30, 30, None),
        ("developer", 40, 40, "You may not push"),
        ("owner", 40, 30, "This account may not push"),
        ("owner", 40, 40, None),
        ("owner", 0, 40, "You may not push"),
    ],
)
def test_both_the_person_and_the_account_must_be_able_to_push(
    world, held, username, push_level, account_role, refusal
):
    account = world.user_id("bellpull-developer")
    world.api("owner").http_put(f"{SHOP}/members/{account}", post_data={"access_level": account_role})
    held.shop.protectedbranches.create({"name": "other/*", "push_access_level": 30})
    if push_level is not None:
        held.shop.protectedbranches.create({"name": "bellpull/*", "push_access_level": push_level})
    assert (refusal or "starts CI") in held.ask(username=username)
    assert len(held.started()) == (refusal is None)


@pytest.mark.parametrize(
    ("entry", "admits"),
    [
        ({"user_id": 7}, True),
        ({"user_id": 8}, False),
        ({"group_id": 7}, False),
        ({"deploy_key_id": 7}, False),
    ],
)
def test_the_level_of_an_entry_for_somebody_in_particular_admits_nobody_else(entry, admits):
    assert _admits(PushAccess(access_level=40, **entry), 7, 40) == admits


@pytest.mark.parametrize(("editor", "starts"), [("developer", True), ("owner", False)])
def test_a_note_that_somebody_else_edited_is_refused(world, held, editor, starts):
    thread = held.say(f"{BOT} thank you")
    path = f"{held.parent}/notes/{thread.notes()[0]['id']}"
    world.api(editor).http_put(path, post_data={"body": COMMAND})
    assert ("The editor was owner" not in held.reply_to(thread), len(held.started())) == (starts, starts)


def test_elsewhere_than_on_an_open_merge_request_of_the_project_it_says_why_not(world):
    forked = from_fork(world, shop_with(world, None), "contractor")
    held = Held(world)
    held.shop.mergerequests.update(held.request.iid, {"state_event": "close"})
    places = {
        f"{SHOP}/issues/1": "not a merge request",
        held.parent: "is closed",
        f"{SHOP}/merge_requests/{forked}": "from a fork",
    }
    for parent, why in places.items():
        assert why in held.reply_to(world.say(COMMAND, parent=parent))
    assert held.started() == [] and world.new_jobs() == []


def test_on_a_commit_the_reply_is_a_discussion_of_its_own(world, held):
    parent = f"{SHOP}/repository/commits/{held.request.sha}"
    world.ask(COMMAND, parent=parent)
    (thread,) = world.threads(parent)
    assert "not a merge request" in held.reply_to(thread)


def test_without_a_ci_file_nothing_is_pushed(world):
    held = Held(world, None)
    assert "no CI file" in held.ask() and held.head().id == held.request.sha


def test_when_the_rules_leave_no_jobs_the_one_reply_comes_to_say_so(world):
    held = Held(world, "deploy: {script: make, rules: [{if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH}]}")
    assert "no jobs" in held.ask() and held.started() == []


def test_doctor_says_whether_the_command_has_arrived(world, held):
    thread = held.say()
    link = f"{held.request.web_url}#note_{thread.notes()[0]['id']}"
    assert "has not arrived" in trace_note(world.stack, link)
    world.gitlab.fail("POST", "/git-receive-pack$", status=502)
    world.pump()
    assert "is being handled" in trace_note(world.stack, link)
    assert "starts CI" in held.reply_to(thread) and "was handled" in trace_note(world.stack, link)


COMPONENT = f"include: [{{component: $CI_SERVER_FQDN/platform/ci/lint@1}}]\n{BRANCH_CI}"


@pytest.mark.parametrize(
    ("ci_file", "visibility"),
    [(TEMPLATE, "internal"), (COMPONENT, "internal"), (COMPONENT, "private")],
    ids=["template", "internal component", "private component"],
)
def test_an_include_that_the_account_cannot_read_is_named_with_the_way_round(world, ci_file, visibility):
    share_templates(world, visibility)
    held = Held(world, ci_file)
    reply = held.ask()
    pipeline = held.shop.mergerequests.get(held.request.iid).head_pipeline
    assert "cannot read a project that the CI configuration includes" in reply and "starts CI" not in reply
    assert pipeline["web_url"] in reply and '"Run pipeline"' in reply
    assert "[skip ci]" not in held.head().message


@pytest.mark.parametrize("status", ["pending", "failed"])
def test_a_pipeline_that_has_jobs_leaves_the_reply_as_it_is(world, status):
    share_templates(world, "public")
    held = Held(world, TEMPLATE)
    thread = held.say()
    world.pump()
    world.gitlab.set_pipeline_status(held.started()[0].id, status)
    assert "starts CI" in held.reply_to(thread)


def test_a_pipeline_that_fails_at_once_for_another_cause_is_not_blamed_on_an_include(world, held):
    thread = held.say()
    world.pump()
    pipeline = world.gitlab._gitlab.state.pipelines[held.started()[0].id]
    pipeline.jobs, pipeline.status = [], "failed"
    reply = held.reply_to(thread)
    assert "failed before any job started" in reply and "cannot read" not in reply


def test_the_later_look_waits_until_the_merge_request_shows_the_empty_commit(world):
    held = Held(world, "deploy: {script: make, rules: [{if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH}]}")
    world.gitlab.policies.holds_push_jobs = True
    thread = held.say()
    world.pump()
    world.pass_minutes(3)
    assert "starts CI" in thread.posts()[0]
    world.gitlab._gitlab.finish_push_jobs()
    assert "no jobs" in held.reply_to(thread)
