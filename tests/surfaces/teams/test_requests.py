"""What the agent is given."""

import json

import pytest

from bellpull.sandbox.teams.model import GENERAL, GROUP_CHAT, SERVICE_URL, personal_chat, refusal
from bellpull.surfaces.teams import history
from bellpull.surfaces.teams.inbound import HtmlMessage
from tests.world.chats import ALLOWED, SHARED

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256))
ALONE = personal_chat("developer")


def claimed(world):
    job = world.job()
    job.claim()
    return job


def test_links_and_code_arrive_as_they_were_pasted(teams, world):
    url, code = "https://docs.example/a_b?x=1&y=2", "if a < b && c:\n    print('<b>&amp;</b>')"
    teams.say("developer", f"@Bellpull why does `a<b` fail? See {url}\n```\n{code}\n```")
    assert url not in json.loads(teams.pending[0])["text"]
    world.pump()
    assert (
        f"why does `a<b` fail? See A page on docs.example ({url})\n```\n{code}\n```"
        in claimed(world).brief["goal"]
    )


def test_a_pasted_merge_request_says_where_to_work(teams, world):
    teams.ask(f"@Bellpull fix {world.gitlab.url}/acme/web/shop/-/merge_requests/1")
    title = world.api("owner").http_get("/projects/acme%2Fweb%2Fshop/merge_requests/1")["title"]
    assert title in claimed(world).brief["goal"]


@pytest.mark.parametrize(
    ("html", "text"),
    [
        ('<p><a href="https://a.example/long">https://a.example/lo…</a></p>', "https://a.example/long"),
        ("<pre>a\n  b ```</pre>", "````\na\n  b ```\n````"),
        ("<ul>\n<li>one</li>\n<li>two</li></ul>", "- one\n- two"),
        ('<at id="0">Ada</at>&nbsp;said <emoji alt="🙂"></emoji>', "@Ada said 🙂"),
        ("drop the <s>prod</s> staging table", "drop the ~~prod~~ staging table"),
        (
            '<ol start="2"><li>test<ul><li>unit</li></ul></li> <li>ship</li></ol>',
            "2. test\n   - unit\n3. ship",
        ),
        ("<div>" * 5000 + "deep", "deep"),
    ],
)
def test_html_becomes_what_was_typed(html, text):
    assert HtmlMessage(html).text == text


@pytest.mark.parametrize("place", [GENERAL, GROUP_CHAT])
def test_only_a_mention_is_a_request_and_graph_gives_what_came_before(teams, world, place):
    thread = teams.ask("Checkout is broken since Tuesday", "owner", place)
    assert (world.pipelines(), teams.posts(thread)) == ([], [])
    teams.ask("@Bellpull why?", thread=thread)
    first = world.answer("Because of rounding.").brief["goal"]
    assert "by owner:" in first and "since Tuesday" in first and "read from Teams" in first
    teams.ask("@Bellpull mend it", thread=thread)
    second = claimed(world).brief["goal"]
    assert second.count("Because of rounding.") == 1 and "Finished" not in second


def test_a_long_thread_is_read_across_pages(teams, world):
    thread = teams.say("owner", "The opening")
    for number in range(55):
        teams.say("owner", f"Reply {number}.", thread)
    teams.pending.clear()
    teams.ask("@Bellpull sum up", thread=thread)
    goal = claimed(world).brief["goal"]
    assert goal.index("The opening") < goal.index("Reply 40.") < goal.index("Reply 54.")
    assert sum(call.path.endswith("/replies") for call in teams.calls) == 2


@pytest.mark.parametrize("cause", ["no consent", "outage", "personal"])
def test_without_graph_the_agent_gets_the_stored_turns_and_is_told_so(teams, world, cause):
    teams.tenant.grants_history = cause != "no consent"
    teams.fail("graph", refusal(503, "Unavailable"), times=99 if cause == "outage" else 0)
    thread = ALONE if cause == "personal" else teams.ask("Unseen words", "owner")
    teams.ask("@Bellpull the first question", thread=thread)
    world.answer("The first answer.")
    teams.ask("@Bellpull go on", thread=thread)
    goal = claimed(world).brief["goal"]
    assert "the first question" in goal and "The first answer." in goal and "Unseen" not in goal
    assert "The conversation could not be read" in goal


def test_a_personal_chat_needs_no_mention_and_requests_take_turns(teams, world):
    teams.ask("first", thread=ALONE)
    teams.ask("second", thread=ALONE)
    world.answer("One.")
    assert "One." in world.answer("Two.").brief["goal"]
    assert teams.tenant.pings == []


def test_pictures_of_the_request_and_of_the_thread_are_attached(teams, world):
    thread = teams.ask("It looks like this", "owner", pictures=[PNG + b"earlier"])
    teams.ask("@Bellpull why?", thread=thread, pictures=[PNG])
    assert list(claimed(world).files().values()) == [PNG, PNG + b"earlier"]


def test_a_pictures_address_cannot_lead_to_another_chat(teams, world):
    teams.ask("Private", "owner", GROUP_CHAT, pictures=[PNG])
    (private,) = teams.tenant.conversations[GROUP_CHAT].messages
    chat = f"https://graph.microsoft.com/v1.0/chats/{GROUP_CHAT}/messages"
    urls = [chat, f"{chat}/{private.id}/hostedContents/file0/$value"]
    urls += [
        f"{SERVICE_URL}v3/{path}conversations/{GROUP_CHAT}/pagedmembers"
        for path in ("", "attachments/a/../../")
    ]
    thread = teams.ask("Look")
    teams.tenant.conversations[GENERAL].messages[0].html = "".join(f'<img src="{url}">' for url in urls)
    teams.say("developer", "@Bellpull why?", thread)
    activity = json.loads(teams.pending.pop())
    activity["attachments"] += [{"contentType": "image/*", "contentUrl": url} for url in urls]
    teams.deliver(activity)
    world.pump()
    assert claimed(world).files() == {} and not any(GROUP_CHAT in call.path for call in teams.calls)


def test_after_new_a_late_answer_to_the_last_conversation_is_left_out():
    def card(number, run_id):
        content = json.dumps({"id": f"bellpull:{run_id}:answer-0"})
        return {"id": number, "from": {"application": {"id": "app"}}, "attachments": [{"content": content}]}

    chat = [{"id": "4", "from": {}}, card("6", "old"), {"id": "7", "from": {}}, card("8", "fresh")]
    assert history.since(chat, 5, {"fresh"}, "app") == chat[2:]


def test_an_uploaded_file_is_fetched_without_our_token(teams, world):
    teams.tenant.files["log"] = b"KeyError"
    teams.say("developer", "why?", ALONE)
    activity = json.loads(teams.pending.pop())
    for name, url in (
        ("trace.log", "https://acme.sharepoint.com/log"),
        ("x.log", "https://other.invalid/log"),
    ):
        kind = "application/vnd.microsoft.teams.file.download.info"
        activity["attachments"].append({"contentType": kind, "name": name, "content": {"downloadUrl": url}})
    teams.deliver(activity)
    world.pump()
    job = claimed(world)
    assert (job.files(), len(job.left_out())) == ({"1-trace.log": b"KeyError"}, 1)
    assert [call.token for call in teams.calls if "sharepoint" in call.path] == [""]
    assert not any("other.invalid" in call.path for call in teams.calls)


def test_somebody_of_another_tenant_gets_no_reply(teams, world):
    assert teams.posts(teams.ask("@Bellpull look", "foreign", ALLOWED)) == world.pipelines() == []


@pytest.mark.parametrize("channel_type", ["shared", None])
def test_a_channel_with_outsiders_has_to_be_allowed(teams, world, channel_type):
    for channel in (SHARED, ALLOWED):
        teams.tenant.conversations[channel].channel_type = channel_type
    (refused,) = teams.posts(teams.ask("@Bellpull look", thread=SHARED))
    assert refused.startswith("❌") and "Slack" not in refused and world.pipelines() == []
    teams.ask("@Bellpull look", thread=ALLOWED)
    assert len(world.pipelines()) == 1


def test_a_guest_of_the_project_is_refused(teams, world):
    (refused,) = teams.posts(teams.ask("@Bellpull look", "guest"))
    assert "Developer" in refused and world.pipelines() == []
