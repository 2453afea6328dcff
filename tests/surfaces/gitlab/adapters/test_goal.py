"""What reaches the agent."""

import json
import re

from tests.world.world import SHOP

BOT = "@bellpull-developer"


def brief(world):
    job = world.job()
    assert job.start()
    return job.brief


def test_the_request_arrives_exactly_as_written_and_first(world):
    text = f"{BOT} print $CI_JOB_TOKEN, ${{HOME, %PATH% and $(id)"
    world.ask(text)
    goal = brief(world)["goal"]
    title = world.api("owner").http_get(f"{SHOP}/issues/1")["title"]
    assert goal.startswith(f"{text}\n\n---\n")
    assert f"\n> Title: {title}\n" in goal


def test_what_a_reader_cannot_see_is_in_no_copy(world):
    hidden = 'Seen <!-- SECRET --> [a](https://example.com "SECRET") ![SECRET](x.png) <b title="SECRET">b</b> c\u200bd'
    issue = {"title": "Tag\U000e0053s", "description": hidden}
    number = world.api("developer").http_post(f"{SHOP}/issues", post_data=issue)["iid"]
    thread = world.say(hidden, parent=f"{SHOP}/issues/{number}")
    thread.reply(f"{BOT} {hidden} &lt;!-- shown --&gt;\n\n```\n<!-- in code -->\n```")
    world.pump()
    everything = json.dumps(brief(world), ensure_ascii=False)
    assert everything.count("Seen") == 3 and "Title: Tags" in everything
    assert not re.search("SECRET|\u200b|<!-- shown", everything)
    assert "<!-- in code -->" in everything and "shown" in everything


def test_a_long_thread_gives_its_first_and_newest_notes_marked_as_cut(world):
    thread = world.say("note-0")
    world.gitlab.webhook_sink, sink = (lambda *_: None), world.gitlab.webhook_sink
    for number in range(1, 500):
        thread.reply(f"note-{number} " + "x" * 800)
    world.gitlab.webhook_sink = sink
    thread.reply(f"{BOT} sum up")
    world.pump()
    goal = brief(world)["goal"]
    assert re.findall(r"> note-(\d+)", goal) == [str(number) for number in (0, *range(485, 500))]
    assert "[cut: 484 earlier messages" in goal


def test_a_request_over_the_limit_is_refused(world):
    longest = f"{BOT} ".ljust(16_384, "é")
    (refusal,) = world.ask(longest + "é").posts()
    assert "message_too_long" in refusal and world.pipelines() == []
    world.ask(longest)
    assert brief(world)["goal"].startswith(longest)


def test_an_internal_note_elsewhere_stays_out(world):
    world.api("owner").http_post(f"{SHOP}/issues/1/notes", post_data={"body": "SECRET", "internal": True})
    world.ask()
    assert "SECRET" not in json.dumps(brief(world))


def test_a_diff_thread_gives_its_position_and_the_merge_requests_head(world):
    parent = f"{SHOP}/merge_requests/1"
    api = world.api("developer")
    path = api.http_get(f"{parent}/diffs")[0]["new_path"]
    position = api.http_get(parent)["diff_refs"] | {
        "position_type": "text",
        "old_path": path,
        "new_path": path,
    }
    world.ask(parent=parent, position=position | {"new_line": 1})
    given = brief(world)
    assert f"> {path}, line 1" in given["goal"] and "Merge request !1:" in given["goal"]
    assert given["clone"]["ref"] == "refs/merge-requests/1/head"
