"""A thread's line: who may still run at their turn, how long it gets, and stops that overtake."""

from types import SimpleNamespace

import pytest

from bellpull.store.threads import MAX_LINE
from bellpull.surfaces.gitlab.request import Answering, GitLabRequest
from bellpull.surfaces.gitlab.screening import still_enabled
from tests.world.gitlab.automatic import opted_in
from tests.world.slack import SLACK_CONFIG
from tests.world.world import CONFIG, SHOP

BOT, REVIEWER = "@bellpull-developer", "@bellpull-reviewer"
MERGE_REQUEST = f"{SHOP}/merge_requests/1"
SHOP_OFF = "\nprojects: {acme/web/shop: {enabled: false}}\n"


def say(world, thread, text, username="developer"):
    thread.reply(text, username)
    world.pump()


@pytest.mark.parametrize(
    ("account", "config"),
    [
        (BOT, CONFIG + SHOP_OFF),
        (BOT, CONFIG.replace("bellpull-developer}", "bellpull-developer, triggers: {mention: false}}")),
        (
            BOT,
            CONFIG.replace("developer}", "x}")
            .replace("reviewer}", "developer}")
            .replace("-x}", "-reviewer}"),
        ),
        ("@bellpull", CONFIG + SHOP_OFF),
        ("@bellpull", CONFIG.replace("assistant_account: bellpull", "")),
    ],
    ids=["project", "trigger", "another flow", "assistant's project", "assistant"],
)
def test_a_waiting_request_does_not_run_once_it_is_turned_off(world, account, config):
    thread = world.ask(f"{account} first", parent=MERGE_REQUEST)
    say(world, thread, f"{account} second")
    world.apply(config)
    world.answer()
    assert "flow_not_enabled" in thread.posts()[1] and len(world.pipelines()) == 1


def test_nor_once_its_person_has_lost_the_role(world):
    thread = world.ask()
    say(world, thread, f"{BOT} second", "contractor")
    world.api("owner").http_put(
        f"{SHOP}/members/{world.user_id('contractor')}", post_data={"access_level": 20}
    )
    world.answer()
    assert "unauthorized" in thread.posts()[1] and len(world.pipelines()) == 1


@pytest.mark.parametrize(("began_with", "is_enabled"), [("label", True), ("merge_request_push", False)])
def test_an_answer_needs_the_trigger_with_which_its_exchange_began(world, began_with, is_enabled):
    world.apply(opted_in(triggers="label: true"))
    config = world.services.config("acme/web/shop")
    request = GitLabRequest.model_construct(
        event="mention",
        answering=Answering(run_id="asked", event=began_with),
        account=SimpleNamespace(username="bellpull-reviewer"),
        flow_reference=config.answering("label")["bellpull-reviewer"].flow,
    )
    assert bool(still_enabled(config, request)) is is_enabled


def test_it_gets_the_accounts_settings_as_they_are_at_its_turn(world):
    world.apply(CONFIG + "service_accounts: {bellpull-developer: {composite_identity_enforced: false}}")
    say(world, world.ask(), f"{BOT} second")
    world.apply(CONFIG)
    assert world.workflow(world.answer().run_id).launch.link is None
    assert world.workflow(world.answer().run_id).launch.link is not None


@pytest.mark.parametrize(
    "clients",
    [
        "{}",
        "{alerts: {user: owner, flows: [developer/v1]}}",
        "{alerts: {user: developer, flows: [code_review/v1]}}",
    ],
    ids=["removed", "another user", "other flows"],
)
def test_a_clients_waiting_request_does_not_outlive_its_settings(world, client, clients):
    _, second = (client.start(thread="one")[1]["run_id"] for _ in range(2))
    world.pump()
    world.apply(f"{CONFIG}webhook_clients: {clients}")
    world.answer()
    assert world.workflow(second).outcome.reason == "unauthorized" and len(world.pipelines()) == 1


@pytest.mark.parametrize(
    "config", [SLACK_CONFIG + SHOP_OFF, SLACK_CONFIG.replace("U0DEVELOPER: developer, ", "")]
)
def test_a_waiting_request_in_slack_is_authorised_again(world, slack, config):
    thread = slack.ask()
    say(world, thread, "<@U0BELLPULL> second", "U0DEVELOPER")
    world.apply(CONFIG + config)
    world.answer()
    assert "❌" in thread.posts("progress")[1] and len(world.pipelines()) == 1


def test_a_full_line_refuses_the_next_request_and_takes_one_when_there_is_room(world):
    thread = world.ask()
    for _ in range(MAX_LINE):
        say(world, thread, f"{BOT} more")
    *accepted, refused = thread.posts()
    assert [post[0] for post in accepted] == ["⏳"] * MAX_LINE
    assert f"{MAX_LINE} requests are open" in refused and "limit_reached" in refused
    world.answer()
    say(world, thread, f"{BOT} more")
    assert "Waiting" in thread.posts()[-1]


def test_waiting_costs_no_write_until_a_lost_wake_up_has_to_be_made_up_for(world):
    thread = world.ask()
    say(world, thread, f"{BOT} second")
    world.job().run()
    while not thread.posts()[0].startswith("✅"):
        world.step()
    world.queues.messages.clear()
    world.aws_calls.clear()
    world.pass_minutes(9)
    assert "dynamodb:UpdateItem" not in world.aws_calls
    world.pass_minutes(2)
    assert len(world.pipelines()) == 2


def overtake(world, pending=None):
    """Let the stop queue's messages go first."""
    while world.webhooks or pending:
        world.step()
    for message in [message for message in world.queues.messages if message.queue == "StopQueue"]:
        world.consume(message)
    world.pump()


@pytest.mark.parametrize(
    ("username", "is_stopped"), [("developer", True), ("owner", True), ("contractor", False)]
)
def test_a_stop_that_overtakes_its_request_stops_it_if_it_could_have(world, username, is_stopped):
    thread = world.say(f"{BOT} go")
    thread.reply(f"{BOT} stop", username)
    overtake(world)
    assert (f"stopped by {username}" in thread.posts()[-1]) == is_stopped
    assert len(world.pipelines()) == (not is_stopped)


def test_it_stops_no_request_that_was_written_after_it(world):
    thread = world.say(f"{BOT} stop")
    thread.reply(f"{BOT} go")
    overtake(world)
    assert len(world.pipelines()) == 1


def test_it_stops_its_request_behind_a_run_that_it_may_not_stop(world):
    thread = world.ask()
    thread.reply(f"{BOT} mine", "contractor")
    thread.reply(f"{BOT} stop", "contractor")
    overtake(world)
    world.answer()
    assert any("stopped by contractor" in post for post in thread.posts()) and len(world.pipelines()) == 1


def test_a_stop_overtakes_in_slack_too(world, slack):
    thread = slack.say()
    thread.reply("<@U0BELLPULL> stop")
    thread.reply("<@U0BELLPULL> do this instead")
    overtake(world, slack.pending)
    assert "stopped by developer" in thread.posts("progress")[0]
    assert world.answer().brief["goal"].startswith("do this instead")


def test_a_request_that_joins_between_the_stops_look_and_its_mark_is_stopped(world, monkeypatch):
    thread = world.say(f"{BOT} go")
    thread.reply(f"{BOT} stop")
    while world.webhooks:
        world.step()
    request, stop = world.queues.messages
    threads = type(world.services.store.threads)
    mark_stop = threads.mark_stop
    monkeypatch.setattr(threads, "mark_stop", lambda *args: (world.consume(request), mark_stop(*args)))
    world.consume(stop)
    world.pump()
    assert ["stopped by developer" in post for post in thread.posts()] == [True]


def test_a_thread_keeps_only_its_newest_marks(world):
    thread = world.ask(f"{BOT} stop")
    for _ in range(22):
        last = thread.reply(f"{BOT} stop")["id"]
        world.pump()
    key = f"gitlab:{world.gitlab.project_id('acme/web/shop')}:{thread.id}"
    marks = world.services.store.threads.get(key).stops
    assert (len(marks), marks[-1].position) == (20, last)


@pytest.mark.parametrize(
    "text",
    [f"{BOT} {REVIEWER} stop", f"Stop, {REVIEWER} and {BOT}.", f"@bellpull {BOT} {REVIEWER} stop both"],
)
def test_a_stop_that_names_two_accounts_stops_both(world, text):
    thread = world.ask(f"{BOT} {REVIEWER} look", parent=MERGE_REQUEST)
    say(world, thread, text)
    assert ["stopped by developer" in post for post in thread.posts()] == [True, True]
    assert [pipeline["status"] for pipeline in world.pipelines()] == ["canceled"]


def test_a_stop_that_names_one_of_two_stops_that_one(world):
    thread = world.ask(f"{BOT} {REVIEWER} look", parent=MERGE_REQUEST)
    say(world, thread, f"{REVIEWER} stop")
    assert [post[0] for post in thread.posts("bellpull-reviewer") + thread.posts("bellpull-developer")] == [
        "❌",
        "⏳",
    ]


def test_two_accounts_are_stopped_when_only_one_request_has_arrived(world):
    thread = world.ask(parent=MERGE_REQUEST)
    thread.reply(f"{REVIEWER} look")
    thread.reply(f"{BOT} {REVIEWER} stop")
    overtake(world)
    assert ["stopped by developer" in post for post in thread.posts()] == [True, True]


def test_a_note_that_tells_a_person_to_stop_is_a_request(world):
    world.ask(f"{BOT} @owner stop")
    assert len(world.pipelines()) == 1
