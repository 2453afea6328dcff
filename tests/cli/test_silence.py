"""For each cause of a dropped note, `runs show` and `doctor` give the cause that the gateway counted."""

import json

import pytest

from bellpull.cli import doctor
from tests.world.gitlab.actions import edit, open_issue
from tests.world.world import CONFIG, SHOP

ASK = "@bellpull-developer go"


@pytest.fixture
def explain(command, monkeypatch):
    monkeypatch.setattr(doctor, "_CHECKS", {})  # tests/e2e/test_doctor.py runs them.

    def explain(link):
        explanation = json.loads(command("runs", "show", link, "--json").stdout)["explanation"]
        (row,) = json.loads(command("doctor", link, "--json").stdout)
        assert (row["check"], row["status"], row["detail"]) == ("note", "warn", explanation)
        return explanation

    return explain


def link_to(world, thread, page="issues/1"):
    return f"{world.gitlab.url}/acme/web/shop/-/{page}#note_{thread.notes()[0]['id']}"


def said(text, username="developer"):
    return lambda world: link_to(world, world.say(text, username))


def with_nothing_enabled(world):
    world.apply("version: 1\nagent: codex\ngroups:\n  acme: {hooks: group}\n")
    return said(ASK)(world)


def with_mentions_off(world):
    text = CONFIG.replace("assistant_account: bellpull\n", "").replace("      code_review", "#")
    world.apply(text.replace("bellpull-developer}", "bellpull-developer, triggers: {mention: false}}"))
    return said(ASK)(world)


def deleted(world):
    link = said(ASK)(world)
    world.api("developer").http_delete(f"{SHOP}/issues/1/notes/{link.rpartition('_')[2]}")
    return link


def elsewhere(page, noteable_type, in_project=True):
    """The stand-in has no such pages, so their webhooks are sent by hand."""

    def send(world):
        event = {
            "object_kind": "note",
            "object_attributes": {"id": 9, "noteable_type": noteable_type, "note": ASK},
        }
        if in_project:
            project_id = world.api("owner").http_get(SHOP)["id"]
            event |= {"project_id": project_id, "project": {"path_with_namespace": "acme/web/shop"}}
        assert world.deliver(event) == 200
        return f"{world.gitlab.url}/{page}#note_9"

    return send


def on_a_commit(world):
    sha = world.api("owner").http_get(f"{SHOP}/repository/branches/main")["commit"]["id"]
    return link_to(world, world.say(ASK, "outsider", f"{SHOP}/repository/commits/{sha}"), f"commit/{sha}")


def on_a_merge_request(world):
    return link_to(
        world, world.say(ASK, "outsider", f"{SHOP}/merge_requests/1"), "merge_requests/1/diffs?a=b"
    )


def on_a_snippet(world):
    fields = {"title": "A", "visibility": "public", "files": [{"file_path": "a", "content": "a"}]}
    page = f"snippets/{world.api('owner').http_post(f'{SHOP}/snippets', post_data=fields)['id']}"
    return link_to(world, world.say(ASK, "other-bot", f"{SHOP}/{page}"), page)


@pytest.mark.parametrize(
    ("write", "cause", "words"),
    [
        (said(ASK, "outsider"), "not_a_member", "is no member"),
        (on_a_commit, "not_a_member", "is no member"),
        (on_a_merge_request, "not_a_member", "is no member"),
        (said(ASK, "other-bot"), "bot", "is a bot, and"),
        (on_a_snippet, "bot", "is a bot, and"),
        (said(ASK, "bellpull-manager"), "own_account", "Bellpull's own"),
        (said("`@bellpull-developer` go"), "no_mention", "mentions none of"),
        (with_mentions_off, "no_mention", "No flow answers mentions"),
        (with_nothing_enabled, "not_enabled", "No flow answers mentions"),
        (deleted, "note_not_found", "no such note"),
        (elsewhere("acme/web/shop/-/wikis/home", "WikiPage::Meta"), "unsupported_resource", "Only notes on"),
        (
            elsewhere("acme/web/shop/-/issues/1/designs/a.png", "DesignManagement::Design"),
            "unsupported_resource",
            "Only notes on",
        ),
        (
            elsewhere("groups/acme/-/epics/1", "Epic", in_project=False),
            "unsupported_resource",
            "Only notes on",
        ),
    ],
)
def test_the_explanation_and_the_drop_agree(world, explain, metrics, write, cause, words):
    link = write(world)
    world.pump()
    assert [metric["cause"] for metric in metrics("EventsDropped")] == [cause]
    assert words in explain(link)


def test_a_note_that_passes_every_check_points_to_its_webhook(world, explain):
    assert "webhook has not arrived" in explain(said(ASK)(world))
    assert "says stop" in explain(said("@bellpull-developer stop")(world))


def test_a_note_that_made_a_run_leads_to_it(world, command, explain):
    link = link_to(world, world.ask(ASK, "guest"))
    shown = json.loads(command("runs", "show", link, "--json").stdout)
    assert "Developer role" in shown["explanation"]
    assert f"bellpull runs show {shown['run_id']}" in command("doctor", link).stdout


def test_what_is_no_notes_link_is_refused_with_an_example(world, command, explain):
    link = f"{world.gitlab.url}/acme/web/shop/-/pipelines/1"
    assert "such as" in command("runs", "show", link).message
    done = command("doctor", link)
    assert done.exit_code == 1 and "such as" in done.stdout


def page_of(world, parent):
    return world.api("owner").http_get(parent)["web_url"]


@pytest.mark.parametrize(
    ("text", "username", "cause", "words"),
    [
        (ASK, "outsider", "not_a_member", "is no member"),
        (ASK, "other-bot", "bot", "is a bot, and"),
        (f"`{ASK}`", "developer", "no_mention", "The description mentions none of"),
    ],
)
def test_they_agree_on_a_description(world, explain, metrics, text, username, cause, words):
    parent = open_issue(world, text, username)
    world.pump()
    assert [metric["cause"] for metric in metrics("EventsDropped")] == [cause]
    assert words in explain(page_of(world, parent))


def test_a_description_that_made_a_run_leads_to_it(world, command, explain):
    link = page_of(world, open_issue(world, ASK, "guest"))
    assert "webhook has not arrived" in explain(link)
    world.pump()
    assert "Developer role" in json.loads(command("runs", "show", link, "--json").stdout)["explanation"]


@pytest.mark.parametrize(
    ("text", "editor", "words"),
    [
        ("@bellpull-developer run pipeline", "developer", "only in a new note"),
        (ASK, "bellpull-manager", "bot"),
    ],
)
def test_an_edit_that_was_dropped_is_explained(world, explain, text, editor, words):
    thread = world.ask("Looks good.")
    edit(world, thread, thread.notes()[0]["id"], text, editor)
    world.pump()
    assert words in explain(link_to(world, thread))
