import json
from urllib.parse import urlencode

import pytest

from bellpull.clients.slack import SlackClient
from bellpull.errors import FlowError, Reason
from bellpull.surfaces.chat.status import WORDING, failure
from bellpull.surfaces.slack.manifest import manifest
from tests.world.paths import PAYLOADS
from tests.world.slack import ALLOWED, BOT, SHARED, SLACK_CONFIG
from tests.world.world import CONFIG

CAPTURED = PAYLOADS / "slack"


def test_a_mention_is_acknowledged_run_and_answered(world, slack):
    thread = slack.ask(f"{BOT} print $CI_JOB_TOKEN &amp;&amp; $(id)")
    (acknowledgement,) = thread.posts()
    assert "bellpull_stop" in acknowledgement
    assert thread.reactions() == ["eyes"]

    job = world.answer("All <!channel> @here <@U0OWNER> done.")
    assert job.brief["goal"] == "print $CI_JOB_TOKEN && $(id)"
    progress, answer = thread.posts()
    assert ("Finished" in progress, "bellpull_stop" in progress, "done." in answer) == (True, False, True)
    assert (thread.reactions(), slack.pings) == (["white_check_mark"], [])


def test_a_direct_message_needs_no_mention_and_its_progress_pings_nobody(world, slack):
    thread = slack.ask("look at acme/web/shop", channel=None)
    job = world.job()
    assert job.start()
    world.clock.now += 15
    progress = {"sequence": 1, "text": "Reading <!channel> @here " + "&" * 900}
    assert job.call("checkpoints", progress)[0] == 200
    world.pump()
    assert "Reading &lt;!channel&gt;" in thread.posts()[0]
    job.finish(status="failed")
    world.pump()
    (ending,) = thread.posts()
    assert ("flow_failed" in ending, "bellpull_stop" in ending) == (True, False)
    assert (thread.reactions(), slack.pings) == (["x"], [])


def test_retries_twins_and_edits_give_one_run(world, slack):
    slack.stand_in.subscriptions |= {"message.channels"}
    thread = slack.say()
    mention, twin = slack.deliveries
    slack.redeliver(mention)
    slack.pending.reverse()
    world.pump()
    slack.redeliver(twin)
    slack.client().chat_update(channel=thread.channel, ts=thread.ts, text=f"{BOT} look again")
    world.pump()
    world.answer()
    assert (len(thread.posts()), len(world.pipelines())) == (2, 1)
    assert "message_changed" in {delivery.payload["event"].get("subtype") for delivery in slack.deliveries}


def test_a_retry_while_the_first_is_being_handled_gives_one_run(world, slack, monkeypatch):
    from bellpull.surfaces.slack.adapter import SlackAdapter
    from bellpull.surfaces.slack.dispatch import handle_event

    thread, acknowledge = slack.say(), SlackAdapter.on_request_received
    world.step()
    (message,) = world.queues.bodies("SlackQueue")

    def overtaken(self, request):
        handle_event(world.services, message)
        return acknowledge(self, request)

    monkeypatch.setattr(SlackAdapter, "on_request_received", overtaken)
    world.drain()
    assert (len(thread.posts()), len(world.pipelines())) == (1, 1)


def test_a_retry_whose_first_delivery_never_arrived_runs(world, slack):
    slack.say()
    slack.pending.clear()
    slack.redeliver(slack.deliveries[0])
    world.pump()
    assert len(world.pipelines()) == 1


def test_code_style_outsiders_and_other_workspaces_get_nothing(world, slack):
    slack.ask(f"type `{BOT} hello` or ```\n{BOT}\n```")
    slack.ask(user="U0FOREIGN", channel=SHARED)
    slack.ask(user="U0FOREIGN", channel=ALLOWED)
    world.apply(CONFIG + SLACK_CONFIG.replace("T0ACME", "T0OTHER"))
    slack.ask()
    assert (slack.methods(), world.pipelines()) == ([], [])


def test_an_outsider_is_found_out_when_the_event_does_not_say_so(world, slack):
    slack.say(user="U0FOREIGN", channel=ALLOWED)
    slack.pending.clear()
    payload = slack.deliveries[0].payload
    del payload["event"]["user_team"]
    slack.deliver(payload)
    world.pump()
    assert slack.methods() == ["users.info"]


def test_a_shared_channel_is_refused_unless_it_is_allowed(world, slack):
    (refusal,) = slack.ask(channel=SHARED).posts()
    assert ("shared_channels" in refusal, world.pipelines()) == (True, [])
    slack.ask(channel=ALLOWED)
    assert len(world.pipelines()) == 1


def test_a_refusal_that_format_1_stored_without_its_wording_still_names_its_cause():
    detail = "This channel is shared with another organisation, whose people would read the answer."
    text = failure(FlowError(Reason.UNAUTHORIZED, detail), "run", None).text
    assert text.startswith("❌ I can't run this") and detail in text


def test_requests_and_contexts_are_stored_under_the_released_names(world, slack):
    thread = slack.ask()
    run = world.workflow(world.job().run_id)
    place = {"channel": thread.channel, "ts": thread.ts, "thread_ts": None}
    assert run.request["place"] == run.callback_context["place"] == place
    assert run.callback_context["progress_ts"] == thread.own("progress")[0]["ts"]


def test_a_long_answer_arrives_once_and_in_order_through_faults(world, slack):
    slack.fail("chat.postMessage", after_effect=True)
    thread = slack.say()
    world.drain()
    slack.fail("chat.postMessage", error="fatal_error", after_effect=True)
    slack.fail("chat.postMessage", status=429, headers={"Retry-After": "120"})
    began = world.clock()
    world.answer("".join(f"## Part {n}.\n\n```\n{'x = 1  # words' * 70}\n```\n\n" for n in range(30)))
    world.drain()
    assert len(thread.posts("progress")) == 1
    parts = [json.dumps(message["blocks"]) for message in thread.own("answer")]
    assert all(part.count("```") % 2 == 0 for part in parts)
    assert [int(rest.partition(".")[0]) for rest in "".join(parts).split("Part ")[1:]] == list(range(30))
    assert world.clock() - began >= 120


def test_ten_runs_that_report_as_often_as_they_can_stay_within_slacks_50_edits_a_minute(
    world, slack, monkeypatch
):
    thread, edits, update = slack.ask(), [], SlackClient.update
    job = world.job()
    assert job.start()
    world.pump()
    monkeypatch.setattr(SlackClient, "update", lambda *arguments: edits.append(update(*arguments)))
    for step in range(1, 7):
        world.clock.now += 10
        assert job.call("checkpoints", {"sequence": step, "text": f"Step {step}"})[0] == 200
        world.pump()
    assert 0 < 10 * len(edits) <= 50
    world.pass_minutes(1)
    assert "Step 6" in thread.posts()[0]


def test_the_app_may_be_installed_for_a_whole_organisation(world, slack):
    assert manifest("https://gateway.invalid")["settings"]["org_deploy_enabled"] is True
    slack.install_for_organisation("E0ACME")
    assert slack.ask().posts() == [], "its events name no workspace"
    world.apply(CONFIG + SLACK_CONFIG.replace("T0ACME", "E0ACME"))
    answered = slack.ask()
    world.answer("Forty-two")
    assert "Forty-two" in answered.posts("answer")[0]
    stopped = slack.ask()
    stopped.click_stop()
    world.pump()
    assert "stopped" in stopped.posts()[-1]


def test_a_channel_is_served_once_the_app_is_invited(slack):
    slack.add_channel("C0SHOP", has_app=False)
    assert slack.ask().posts() == []
    slack.invite_app("C0SHOP")
    assert len(slack.ask().posts()) == 1


@pytest.mark.parametrize("code", ["invalid_blocks", "invalid_attachments"])
def test_an_answer_whose_blocks_are_refused_is_sent_plain(world, slack, code):
    thread = slack.ask()
    slack.fail("chat.postMessage", error=code)
    world.answer("The answer.")
    assert [message["text"] for message in thread.own("answer")] == ["The answer."]


def test_a_later_part_that_is_refused_repeats_nothing_even_through_a_fault(world, slack, monkeypatch):
    from bellpull.surfaces.slack.adapter import SlackAdapter

    thread, post, tried = slack.ask(), SlackAdapter.post, []

    def second_is_refused(self, address, kind, content):
        tried.append(kind)
        if len(tried) == 2:
            slack.fail("chat.postMessage", error="invalid_blocks")
            slack.fail("chat.postMessage", error="fatal_error", after_effect=True)
        return post(self, address, kind, content)

    monkeypatch.setattr(SlackAdapter, "post", second_is_refused)
    table = "| a |\n| - |\n| [link](https://a.invalid/x) |"
    world.answer("".join(f"Part {n}. {'word ' * 200}\n\n" for n in range(25)) + table)
    world.drain()
    first, *rest = thread.own("answer")
    text = json.dumps(first["blocks"]) + "".join(message["text"] for message in rest)
    assert [int(piece.partition(".")[0]) for piece in text.split("Part ")[1:]] == list(range(25))
    assert "https://a.invalid/x" in text


def test_a_failure_is_posted_once_if_the_acknowledgement_cannot_be_edited(world, slack):
    thread = slack.ask()
    slack.fail("chat.update", error="edit_window_closed", times=None)
    slack.fail("chat.postMessage", after_effect=True)
    world.answer("")
    world.drain()
    (ending,) = thread.posts("ending")
    assert "no_response" in ending


def test_a_follow_up_waits_its_turn_and_sees_the_thread(world, slack):
    thread = slack.say("It broke for <@U0OWNER> in <#C0GENERAL|general>, see <https://a.invalid|this>")
    thread.reply(f"{BOT} first request")
    world.pump()
    thread.reply(f"{BOT} second request")
    thread.reply("said afterwards")
    world.pump()
    assert "Waiting for its turn" in thread.posts("progress")[1]
    world.answer("The **first** answer.")
    world.drain()
    goal = world.answer("The second answer.").brief["goal"]
    assert goal.startswith("second request\n")
    assert (
        "first message, by developer:\n> It broke for @owner in #general, see this (https://a.invalid)"
        in goal
    )
    assert "> @bellpull first request" in goal
    assert "Your earlier answer:\n> The **first** answer." in goal
    assert not any(text in goal for text in ("Finished", "waiting", "said afterwards", "second request\n>"))
    assert len(thread.posts("answer")) == 2


def test_a_long_text_reaches_the_agent_and_stays_out_of_the_workflow(world, slack):
    slack.ask(f"{BOT} {'long ' * 3000}end")
    job = world.answer()
    assert job.brief["goal"].endswith("long end")
    assert len(json.dumps(world.workflow(job.run_id).request)) < 500


def test_an_uninstalled_app_does_nothing_until_it_is_installed_again(world, slack):
    slack.say()
    mention = slack.pending.pop()
    slack.uninstall()
    late = list(slack.pending)
    slack.pending.append(mention)
    world.pump()
    assert (set(slack.methods()), world.queues.messages) == ({"auth.test"}, [])

    slack.reset()
    slack.pending.extend(late)
    slack.ask(channel="C0GENERAL")
    assert len(world.pipelines()) == 1


def test_every_reason_has_words_and_advice():
    assert all(all(WORDING[reason]) for reason in Reason)


@pytest.mark.skipif(not CAPTURED.is_dir(), reason="The captured payloads are not in this checkout.")
def test_no_captured_payload_crashes(world, slack):
    teams = ("T00FAKE00AA", "T00FAKE00BB", "T123", "E111", "T0ADGE2G4EM", "T043DB835ML", "T08REALTEAM1")
    world.apply(CONFIG + SLACK_CONFIG + "".join(f"    {team}: {{namespace: acme}}\n" for team in teams))
    for path in sorted(CAPTURED.glob("*.json")):
        body = path.read_bytes()
        if path.stem == "block_actions":
            body = urlencode({"payload": body}).encode()
        assert slack.deliver(body) == 200, path.name
    world.pump()
    assert (world.queues.bodies("SlackQueue"), world.pipelines()) == ([], [])
    assert "chat.postMessage" in slack.methods()
