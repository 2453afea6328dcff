import pytest

from bellpull.clients.slack import Posted
from bellpull.surfaces.slack.inbound import readable
from bellpull.surfaces.slack.layout import whole_text
from tests.world.run_api import launch
from tests.world.slack import BOT, GENERAL

ALERTS = "U0ALERTS"


def mrkdwn(text):
    return {"type": "mrkdwn", "text": text}


def goal_after(world, thread):
    thread.reply(f"{BOT} look into this")
    world.pump()
    return world.answer().brief["goal"]


def test_an_alerts_blocks_and_attachments_are_quoted(world, slack):
    slack.add_bot(ALERTS)
    button = {
        "type": "button",
        "text": {"type": "plain_text", "text": "Runbook"},
        "url": "https://run.invalid",
    }
    blocks = [
        {"type": "header", "text": {"type": "plain_text", "text": "Checkout is down"}},
        {"type": "section", "text": mrkdwn("p99 &gt; 2 s"), "fields": [mrkdwn("*Region* eu")]},
        {"type": "divider"},
        {"type": "context", "elements": [mrkdwn("On call: <@U0OWNER>")]},
        {"type": "actions", "elements": [button]},
    ]
    attachment = {
        "fallback": "An error",
        "title": "KeyError",
        "title_link": "https://errors.invalid/7",
        "fields": [{"title": "Release", "value": "1.2"}],
    }
    in_blocks = {"fallback": "A trace", "blocks": [{"type": "section", "text": mrkdwn("cart.py, line 9")}]}
    thread = slack.say("New alert", ALERTS, blocks=blocks, attachments=[attachment, in_blocks])
    assert goal_after(world, thread).partition("The thread's first message, by alerts:\n")[
        2
    ].splitlines() == [
        "> New alert",
        "> Checkout is down",
        "> p99 > 2 s",
        "> *Region* eu",
        "> On call: @owner",
        "> Runbook (https://run.invalid)",
        "> KeyError (https://errors.invalid/7)",
        "> Release: 1.2",
        "> cart.py, line 9",
    ]


@pytest.mark.parametrize("user", ["U0OWNER", ALERTS])
def test_what_is_in_both_text_and_blocks_is_quoted_once(world, slack, user):
    slack.add_bot(ALERTS)
    thread = slack.say("Ask <@U0GUEST> why `a &lt; b` breaks <https://a.invalid|checkout>", user)
    assert goal_after(world, thread).count("breaks") == 1


def cell(text):
    return {"type": "raw_text", "text": text}


@pytest.mark.parametrize(
    ("attachment", "shown"),
    [
        ({"fallback": "Only this"}, "Only this"),
        (
            {"blocks": [{"type": "table", "rows": [[cell("a"), cell("List<T>")], [cell("1"), None]]}]},
            "a | List<T>\n1 | ",
        ),
        ({"fields": [None, {"title": "Count", "value": 0}]}, "Count: 0"),
        ({"files": [{"id": "F1", "name": "a.png"}]}, "[a forwarded file that you cannot open: a.png]"),
        ({"image_url": "https://a.invalid/g"}, "[a picture that was not fetched: https://a.invalid/g]"),
        ({"blocks": [{"type": "new_kind", "text": mrkdwn("Still\u200b read")}]}, "Still read"),
    ],
)
def test_other_kinds_of_attachment(attachment, shown):
    assert readable(whole_text(Posted(ts="1.1", attachments=[attachment]))) == shown


def test_the_first_message_is_quoted_however_long_the_thread(world, slack):
    thread = slack.say("The cart loses its discount.")
    for number in range(40):
        thread.reply(f"Reply {number} " + "x" * 2000)
    goal = goal_after(world, thread)
    assert (goal.count("The cart loses its discount."), "Reply 39" in goal, "Reply 5 " in goal) == (
        1,
        True,
        False,
    )


def test_the_merge_request_that_opens_a_thread_is_its_subject(world, slack):
    slack.add_bot(ALERTS)
    shop = f"{world.gitlab.url}/acme/web/shop"
    opened = {
        "pretext": f"In <{shop}|shop>",
        "title": "Discounts",
        "title_link": f"{shop}/-/merge_requests/1",
    }
    for words, subject in [
        ("fix the typo in that", ("acme/web/shop", 1, "discounts")),
        ("fix the typo in web/shop", ("acme/web/shop", 1, "discounts")),
        ("do the same in acme/vault", ("acme/vault", None, "main")),
    ]:
        slack.say("Opened", ALERTS, GENERAL, attachments=[opened]).reply(f"{BOT} {words}")
        slack.calls.clear()
        world.pump()
        started = world.workflow(world.answer().run_id).launch  # The next waits for the task until then.
        assert (started.project.path, started.merge_request_id, started.source_branch) == subject
        assert slack.methods().count("conversations.replies") == 1


@pytest.mark.parametrize("linked", ["acme/vault", "acme/nothing"])
def test_an_openings_link_that_the_person_cannot_use_leaves_the_channels_project(world, slack, linked):
    thread = slack.say(f"{world.gitlab.url}/{linked}/-/merge_requests/1", "U0OWNER")
    thread.reply(f"{BOT} does that affect us?", "U0CONTRACTOR")
    world.pump()
    started = launch(world)
    assert (started.project.path, started.merge_request_id) == ("acme/web/shop", None)
