"""What each surface's runs show to a visitor of a public project."""

import pytest

from bellpull.cli.run import submit
from bellpull.surfaces.direct import Task
from tests.world.changes.publishing import BOT, PUSH, hand_in, made, opened
from tests.world.changes.withholding import branches, confidential_issue
from tests.world.slack import ALLOWED, SLACK_CONFIG
from tests.world.slack import BOT as APP
from tests.world.world import CONFIG, SHOP

PRIVATE = "Customer Globex gets 40% off until March, as you told me, so I added the code."
WORDS = "Add the voucher\n\nThe voucher was missing."
TEXTS = {"title", "description", "branch", "commit"}
TASK = Task(goal="Add a code.", project="acme/web/shop", workflow_definition="developer/v1")


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def note(world, issue=1, **more):
    world.api("developer").http_post(f"{SHOP}/issues/{issue}/notes", post_data={"body": f"{BOT} do", **more})


# How to ask, and what of the run is published. Every surface's code is, as the admin releases it here.
SURFACES = {
    "note": (lambda world, get: note(world), {"answer", "words", "link"}),
    "internal note": (lambda world, get: note(world, internal=True), set()),
    "confidential issue": (lambda world, get: note(world, confidential_issue(get("shop"))), set()),
    "channel": (lambda world, get: get("slack").say(), {"words", "link"}),
    "shared channel": (lambda world, get: get("slack").say(channel=ALLOWED), {"words", "link"}),
    "direct message": (
        lambda world, get: get("slack").say("add a code in acme/web/shop", channel=None),
        {"words", "link"},
    ),
    "Teams": (lambda world, get: get("teams").say("developer", "@Bellpull add a code"), {"words", "link"}),
    "WhatsApp": (lambda world, get: get("whatsapp").say("developer", "add a code"), {"words"}),
    "webhook": (lambda world, get: get("client").start(), {"words"}),
    "command": (lambda world, get: submit(world.stack, TASK, "developer"), {"words"}),
    "an adapter that says nothing": (lambda world, get: get("probe").fire(), {"words"}),
}


def showing(shop, word):
    request, commit = made(shop)
    texts = {
        "title": request.title,
        "description": request.description,
        "branch": request.source_branch,
        "commit": commit.message,
    }
    return {name for name, text in texts.items() if word in text.lower()}


@pytest.mark.parametrize("written", ["", WORDS], ids=["answer", "words"])
@pytest.mark.parametrize("surface", SURFACES)
def test_what_each_surface_publishes(request, world, shop, surface, written):
    ask, published = SURFACES[surface]
    if surface in ("internal note", "confidential issue"):
        world.apply(CONFIG + "    commit_confidential_work: true")
    ask(world, request.getfixturevalue)
    world.pump()
    hand_in(world, PRIVATE, merge_request=written)
    is_copied = "answer" in published and not written
    assert showing(shop, "globex") == ({"description", "commit"} if is_copied else set())
    assert showing(shop, "voucher") == (TEXTS if written and "words" in published else set())
    assert showing(shop, "none") == set()
    assert showing(shop, "http") == ({"description"} if "link" in published else set())


def test_a_direct_messages_answer_is_not_published_with_the_recommended_setting_either(world, shop, slack):
    world.apply(CONFIG + "limit_reads_to_audience: true\n" + SLACK_CONFIG)
    slack.ask("add a discount code in acme/web/shop", channel=None)
    hand_in(world, PRIVATE)
    assert showing(shop, "globex") == set()


def test_a_chats_work_on_a_public_issue_takes_its_title(world, shop, slack):
    shop.issues.update(1, {"title": "Totals ignore discounts"})
    slack.ask(f"{APP} fix acme/web/shop#1")
    hand_in(world, PRIVATE)
    assert made(shop)[0].title == "Draft: Totals ignore discounts" and showing(shop, "globex") == set()


@pytest.mark.parametrize("is_pushed", [False, True])
def test_a_later_try_drops_a_name_that_may_no_longer_be_published(world, shop, client, is_pushed):
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
    client.start()
    world.pump()
    world.gitlab.fail("POST", PUSH, status=502, after_effect=is_pushed)
    job = hand_in(world, PRIVATE)
    assert "globex" in world.workflow(job.run_id).naming.branch
    world.api("owner").http_put(SHOP, post_data={"visibility": "public"})
    world.drain()
    assert showing(shop, "globex") == ({"branch", "commit"} if is_pushed else set())
    assert len(branches(shop)) == 1


@pytest.mark.parametrize(("channel", "is_shown"), [("C0SHOP", True), (ALLOWED, False)])
def test_a_confidential_patch_is_not_shown_to_another_organisation(world, shop, slack, channel, is_shown):
    thread = slack.ask(f"{APP} fix acme/web/shop#{confidential_issue(shop)}", channel=channel)
    hand_in(world)
    (answer,) = thread.posts("answer")
    assert ("```" in answer or "preformatted" in answer, "runs patch" in answer) == (is_shown, not is_shown)
    assert opened(shop) == []
