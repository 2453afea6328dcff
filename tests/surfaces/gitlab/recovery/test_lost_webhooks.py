"""A request whose webhook never came is found in the account's to-do list, and still runs only once."""

import pytest
from typer.testing import CliRunner

from bellpull.cli import stack
from bellpull.domain import run_id_for
from bellpull.main import app
from tests.world import aws
from tests.world.changes.skip_ci import Held
from tests.world.gitlab.lost_webhooks import (
    ASK,
    DEVELOPER,
    ISSUE,
    MERGE_REQUEST,
    REVIEWER,
    SCHEDULE,
    assign,
    edit,
    lose,
    poll,
    runs,
)
from tests.world.world import CONFIG, SHOP


@pytest.fixture
def world(world):
    world.clock.now += 60  # Past the first `apply`, which goes by the real clock.
    return world


@pytest.fixture
def found(metrics):
    return lambda: len(metrics("WebhooksLost"))


def assign_again(world):
    edit(world, ISSUE, assignee_ids=[0])
    assign(world)


def request_review(world):
    edit(world, MERGE_REQUEST, reviewer_ids=[world.user_id(REVIEWER)])


def request_review_again(world):
    world.api("developer").http_post(
        f"{MERGE_REQUEST}/notes", post_data={"body": f"/request_review @{REVIEWER}"}
    )


def open_issue(world, **values):
    world.api("developer").http_post(f"{SHOP}/issues", post_data={"title": "New", **values})


def mention_by_edit(world):
    thread = world.say("please look")
    edit(world, f"{ISSUE}/notes/{thread.notes()[0]['id']}", body=ASK)


ACTS = {
    "note": lambda world: world.say(ASK),
    "note on a commit": lambda world: world.say(
        ASK, parent=f"{SHOP}/repository/commits/{world.api('owner').http_get(MERGE_REQUEST)['sha']}"
    ),
    "edited note": mention_by_edit,
    "description": lambda world: open_issue(world, description=ASK),
    "edited description": lambda world: edit(world, ISSUE, description=ASK),
    "assignment": assign,
    "review request": request_review,
    "assigned and mentioned at once": lambda world: open_issue(
        world, description=ASK, assignee_ids=[world.user_id(DEVELOPER)]
    ),
}


def test_with_the_hook_deleted_a_mention_an_assignment_and_a_review_request_each_get_one_answer(world, found):
    (hook,) = world.api("owner").http_list("/groups/acme/hooks")
    world.api("owner").http_delete(f"/groups/acme/hooks/{hook['id']}")
    world.say(ASK)
    assign(world)
    request_review(world)
    poll(world)
    for job in world.new_jobs():
        job.run("The answer.")
    world.pump()
    world.answer("The answer.")  # The two on the issue take turns.
    poll(world)
    threads = [*world.threads(ISSUE), *world.threads(MERGE_REQUEST)]
    assert [sum("The answer." in post for post in thread.posts()) for thread in threads] == [1, 1, 1]
    assert (len(runs()), found()) == (3, 3)


@pytest.mark.parametrize("act", ACTS)
def test_a_webhook_that_comes_after_its_todo_adds_nothing(world, found, act):
    ACTS[act](world)
    late = lose(world)
    poll(world)
    assert (len(runs()), found()) == (1, 1)
    world.webhooks += late
    world.pump()
    assert len(runs()) == 1


@pytest.mark.parametrize("act", ACTS)
def test_a_todo_that_comes_after_its_webhook_adds_nothing(world, found, act):
    ACTS[act](world)
    world.pump()
    poll(world)
    assert (len(runs()), found()) == (1, 0)


def copy_of(world, verb):
    target = {"to_project_id": world.gitlab.project_id("acme/vault")}
    copy = world.api("owner").http_post(f"{ISSUE}/{verb}", post_data=target)
    return f"/projects/{copy['project_id']}/issues/{copy['iid']}"


@pytest.mark.parametrize("is_lost", [False, True])
@pytest.mark.parametrize("verb", ["move", "clone"])
def test_a_copy_of_an_assigned_issue_starts_nothing_until_it_is_assigned_again(world, found, verb, is_lost):
    assign(world)
    world.pump()
    world.answer()
    world.clock.now += 600
    copy = copy_of(world, verb)
    assert [each["username"] for each in world.api("owner").http_get(copy)["assignees"]] == [DEVELOPER]
    if is_lost:
        lose(world)
    poll(world)
    assert (len(runs()), found()) == (1, 0)
    for assignee in (0, world.user_id(DEVELOPER)):
        edit(world, copy, assignee_ids=[assignee])
    if is_lost:
        lose(world)
    poll(world)
    assert (len(runs()), found()) == (2, is_lost)


def test_nor_does_the_mention_in_a_copy_whose_description_was_edited_before(world, found):
    edit(world, ISSUE, "owner", description=ASK)
    world.pump()
    world.clock.now += 600
    copy_of(world, "move")
    # GitLab also moves the system notes, which the stand-in leaves behind.
    state = world.gitlab._gitlab.state
    moved = list(state.project("acme/vault").issues.values())[-1]
    moved.notes[:0] = [
        note for note in state.project("acme/web/shop").issues[1].notes if "changed" in note.body
    ]
    lose(world)
    poll(world)
    assert (len(runs()), found()) == (1, 0)


def test_an_assignment_by_webhook_keeps_its_released_id(world):
    issue = assign(world)
    world.pump()
    account = world.user_id(DEVELOPER)
    assert runs() == [run_id_for("assign", issue["project_id"], "issue", 1, account, issue["updated_at"])]


@pytest.mark.parametrize("second_is_lost", [False, True])
@pytest.mark.parametrize("first_is_lost", [False, True])
def test_a_second_assignment_runs(world, found, first_is_lost, second_is_lost):
    for act, is_lost in ((assign, first_is_lost), (assign_again, second_is_lost)):
        act(world)
        lose(world) if is_lost else world.pump()
        poll(world)
    assert (len(runs()), found()) == (2, first_is_lost + second_is_lost)


@pytest.mark.parametrize(("seconds", "expected"), [(29, 1), (31, 2)])
def test_a_webhook_well_after_a_todo_is_another_act(world, seconds, expected):
    assign(world)
    late = lose(world)
    world.gitlab._gitlab.state.todos[-1].created_at -= seconds
    poll(world)
    world.webhooks += late
    world.pump()
    assert len(runs()) == expected


def assign_and_mention(world):
    edit(world, ISSUE, description=ASK, assignee_ids=[world.user_id(DEVELOPER)])


@pytest.mark.parametrize("is_hook_back", [True, False])
@pytest.mark.parametrize(
    ("ask", "ask_again"),
    [(assign, assign_again), (assign_and_mention, assign_again), (request_review, request_review_again)],
)
def test_somebody_who_got_no_answer_and_asks_again_gets_one_run(world, ask, ask_again, is_hook_back):
    ask(world)
    lose(world)
    poll(world, after=60)  # Too soon to take it, but it is marked as done, so the next makes a to-do too.
    ask_again(world)
    world.pump() if is_hook_back else lose(world)
    poll(world)
    poll(world)
    assert len(runs()) == 1


def test_asking_again_is_known_by_its_webhook_where_gitlab_makes_no_second_todo(world):
    assign(world)
    lose(world)
    world.clock.now += 60
    assign_again(world)
    poll(world)
    assert len(runs()) == 1


@pytest.mark.parametrize("is_lost", [False, True])
def test_another_persons_later_request_replaces_nothing(world, is_lost):
    edit(world, MERGE_REQUEST, "owner", reviewer_ids=[world.user_id(REVIEWER)])
    lose(world)
    poll(world, after=60)
    request_review_again(world)
    lose(world) if is_lost else world.pump()
    poll(world)
    assert len(runs()) == 2


def test_acts_whose_todos_are_interleaved_are_each_taken_whole(world):
    assign_and_mention(world)
    open_issue(world, description=ASK, assignee_ids=[world.user_id(DEVELOPER)])
    lose(world)
    todos = world.gitlab._gitlab.state.todos
    first, second = todos[:2], sorted(todos[2:], key=lambda todo: todo.action != "assigned")
    for number, todo in enumerate([first[0], second[0], first[1], second[1]], start=todos[0].id):
        todo.id, todo.created_at = number, world.clock.now + (todo.target is second[0].target)
    todos.sort(key=lambda todo: todo.id)
    poll(world, after=120.5)  # Only the first act is two minutes old.
    poll(world)
    assert len(runs()) == 2


def test_a_note_that_mentions_two_accounts_runs_once_for_each(world, found):
    world.say(f"{ASK}, and @{REVIEWER} too", parent=MERGE_REQUEST)
    lose(world)
    poll(world)
    assert (len(runs()), found()) == (2, 1)


def test_a_request_is_found_in_a_project_that_has_moved_since(world):
    world.say(ASK)
    world.api("owner").http_put(f"{SHOP}/transfer", post_data={"namespace": "acme"})
    lose(world)
    poll(world)
    assert world.workflow(world.job().run_id).request["project_path"] == "acme/shop"


def test_the_calls_of_a_poll_do_not_grow_with_the_projects(world):
    def calls():
        world.gitlab.calls.clear()
        world.aws_calls.clear()
        poll(world)
        return len(world.gitlab.calls), len(world.aws_calls)

    poll(world)
    before, owner = calls(), world.api("owner")
    for number in range(5):
        owner.projects.create({"name": f"p{number}", "namespace_id": owner.groups.get("acme").id})
    world.pump()
    assert calls() == before


def test_the_lists_are_read_every_five_minutes():
    assert SCHEDULE["Schedule"] == "rate(5 minutes)"


@pytest.mark.parametrize(("seconds", "expected"), [(899, 1), (901, 2)])
def test_a_todo_that_gitlab_makes_late_still_belongs_to_its_webhook(world, seconds, expected):
    assign(world)
    world.pump()
    world.gitlab._gitlab.state.todos[-1].created_at += seconds
    poll(world, after=1200)
    assert len(runs()) == expected


def test_a_review_request_that_its_webhook_left_in_doubt_runs_and_is_no_lost_webhook(world, found):
    people = {"reviewer_ids": [world.user_id(REVIEWER)], "assignee_ids": [world.user_id("owner")]}
    edit(world, MERGE_REQUEST, **people)
    world.pump()
    assert runs() == []
    poll(world)
    assert (len(runs()), found()) == (1, 0)


def test_an_assignment_that_was_taken_back_does_not_run(world, found):
    assign(world)
    edit(world, ISSUE, assignee_ids=[0])
    lose(world)
    poll(world)
    assert (runs(), found()) == ([], 0)


def test_a_todo_that_the_accounts_own_note_has_marked_as_done_is_found(world):
    thread = world.say(ASK)
    thread.reply("About something else.", DEVELOPER)
    lose(world)
    assert world.api(DEVELOPER).http_list("/todos") == []
    poll(world)
    assert len(runs()) == 1


@pytest.mark.parametrize(("age", "expected"), [(119, 0), (121, 1), (86_399, 1), (86_401, 0)])
def test_a_todo_is_taken_from_two_minutes_to_a_day(world, age, expected):
    world.say(ASK)
    lose(world)
    poll(world, after=age)
    assert len(runs()) == expected
    poll(world)
    assert len(runs()) == (age < 86_400)


def test_an_upgraded_stack_takes_nothing_from_before_its_first_poll(world):
    for account in world.services.config().settings.account_ids.values():
        assert world.stack.store.todo_cursors.remove(str(account))
    world.apply(CONFIG.replace('"true"', '"false"'))
    assign(world)
    lose(world)
    poll(world)
    poll(world)
    assert runs() == []
    world.say(ASK)
    lose(world)
    poll(world)
    assert len(runs()) == 1


def test_before_the_first_apply_a_poll_does_nothing(bare_world):
    poll(bare_world)
    assert (aws.rows(), bare_world.gitlab.calls) == ([], [])


@pytest.mark.parametrize("act", ["note", "assignment", "description"])
def test_redrive_looks_at_once_and_the_next_poll_counts_nothing_again(world, found, monkeypatch, act):
    monkeypatch.setattr(stack, "Stack", lambda *_: world.stack)
    ACTS[act](world)
    lose(world)
    for arguments, expected in ((["redrive", "--dry-run"], 0), (["redrive"], 1)):
        assert CliRunner().invoke(app, arguments).exit_code == 0
        world.pump()
        assert len(runs()) == expected
    poll(world)
    assert (len(runs()), found()) == (1, 1)


def test_what_is_dropped_is_not_counted_and_is_read_once(world, found):
    world.say(ASK, "outsider")
    world.say(f"`{ASK}`")
    lose(world)
    poll(world)
    world.gitlab.calls.clear()
    poll(world)
    assert [call.path.rpartition("/")[2] for call in world.gitlab.calls] == ["todos"] * 6
    assert (runs(), found()) == ([], 0)


def test_a_stranger_who_joins_after_the_webhook_was_dropped_shows_no_lost_webhook(world, found):
    world.ask(ASK, "outsider")
    member = {"user_id": world.user_id("outsider"), "access_level": 30}
    world.api("owner").http_post(f"{SHOP}/members", post_data=member)
    poll(world)
    assert (runs(), found()) == ([], 0)


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_guest_is_refused_once(world, found, is_lost):
    thread = world.say(ASK, "guest")
    lose(world) if is_lost else world.pump()
    poll(world)
    poll(world)
    (refusal,) = thread.posts()
    assert ("unauthorized" in refusal, found()) == (True, is_lost)


def test_a_list_that_cannot_be_read_holds_up_no_other_and_is_read_next_time(world):
    world.say(ASK)
    request_review(world)
    lose(world)
    world.gitlab.fail("GET", "/todos", username=DEVELOPER)
    poll(world)
    assert len(runs()) == 1
    poll(world)
    assert len(runs()) == 2


def test_a_lost_stop_ends_the_run_that_it_meant(world, found):
    thread = world.ask(ASK)
    thread.reply(f"@{DEVELOPER} stop")
    lose(world)
    poll(world)
    assert (world.workflow(*runs()).outcome.reason, found()) == ("stopped", 1)


@pytest.mark.parametrize("is_lost", [False, True])
def test_an_old_stop_spares_a_later_request(world, found, is_lost):
    thread = world.say(f"@{DEVELOPER} stop")
    lose(world) if is_lost else world.pump()
    thread.reply(ASK)
    world.pump()
    posts = thread.posts()
    poll(world)
    assert (world.workflow(*runs()).outcome, thread.posts(), found()) == (None, posts, is_lost)


@pytest.mark.slow
@pytest.mark.parametrize("is_lost", [False, True])
def test_run_pipeline_starts_one_pipeline(world, found, is_lost):
    held = Held(world)
    thread = held.say()
    lose(world) if is_lost else world.pump()
    world.clock.now += 300
    world.invoke("FlowTriggersFunction", {"kind": "poll"})
    assert "I pushed" in held.reply_to(thread)
    assert (len(held.started()), found()) == (1, is_lost)
