import pytest

from bellpull.cli.doctor.surface_checks import slack_app_works
from bellpull.clients.slack import SlackClient
from bellpull.errors import Refused
from bellpull.surfaces.chat import ChatFile, ChatPlace, ChatRequest, ChatUser
from bellpull.trigger.registry import ADAPTERS
from tests.world.gitlab.actions import PNG
from tests.world.slack import ALLOWED, BOT


def test_a_screenshot_and_a_snippet_arrive_as_files(world, slack, started):
    thread = slack.share({"trace.log": b"KeyError"}, "It fails")
    slack.share({"my shot.png": PNG}, f"{BOT} why?", thread)
    world.pump()
    job = started()
    assert job.files() == {"1-my_shot.png": PNG, "2-trace.log": b"KeyError"}
    assert f"> It fails\n> {job.brief['attachments'][1]['link']}" in job.brief["goal"]
    assert slack.bot_token not in str(job.brief)


def test_a_stub_in_a_shared_channel_is_looked_up_and_named_as_a_picture(world, slack, started):
    slack.share({"shot.png": PNG}, f"{BOT} why?", channel=ALLOWED)
    world.pump()
    assert started().files() == {"1-file.png": PNG}


def test_a_file_is_not_fetched_unless_its_message_is_quoted(world, slack, started):
    thread = slack.say("A report")
    slack.share({"old.txt": b"old"}, "Old", thread)
    for number in range(60):
        thread.reply(f"Reply {number} " + "x" * 2000)
    thread.reply(f"{BOT} look")
    slack.share({"late.txt": b"late"}, "After the request", thread)
    world.pump()
    assert (started().brief["attachments"], "files.info" in slack.methods()) == ([], False)


def test_an_app_without_the_scope_works_and_both_the_agent_and_doctor_say_so(world, slack, started):
    stack = world.stack
    stack.outputs["SlackApiUrl"] = world.environment["BELLPULL_SLACK_API_URL"]
    assert [finding.status for finding in slack_app_works(stack)] == ["ok"]
    slack.stand_in.scopes -= {"files:read"}
    thread = slack.share({"shot.png": PNG}, f"{BOT} why?")
    world.pump()
    (cause,) = world.answer().left_out()
    assert "lacks the scope files:read" in cause
    assert thread.reactions() == ["white_check_mark"]
    (finding,) = slack_app_works(stack)
    assert (finding.status, "files:read" in str(finding), "--manifest" in str(finding)) == (
        "warn",
        True,
        True,
    )


def test_a_redirect_gets_no_token_and_a_sign_in_page_is_no_file(world, slack, started):
    slack.fail("download", status=302, headers={"Location": "/signin"})
    slack.share({"shot.png": PNG}, f"{BOT} why?")
    world.pump()
    assert started().left_out() == ["A sign-in page came in place of the file."]
    assert [call.user for call in slack.calls if call.method == "signin"] == [None]


@pytest.mark.parametrize(("method", "status"), [("download", 503), ("files.info", 429)])
def test_a_failed_download_costs_only_its_file(world, slack, started, method, status):
    slack.fail(method, status=status)
    slack.share({"a.txt": b"a", "b.html": b"b"}, f"{BOT} why?")
    world.pump()
    job = started()
    assert (job.files(), len(job.left_out())) == ({"2-b.html": b"b"}, 1)


@pytest.mark.parametrize(
    ("about", "is_fetched"),
    [
        ({"url_private": "https://files.slack.com/files-pri/T1-F1/a.png"}, True),
        ({"url_private": "https://files.slack.com/files-pri/T1-F1/a.png", "is_external": True}, False),
        ({"url_private": "http://files.slack.com/a.png"}, False),
        ({"url_private": "https://files.slack.com.example.invalid/a.png"}, False),
        ({"url_private": "https://files.slack.com@example.invalid/a.png"}, False),
        ({"url_private": "https://example.invalid/https://files.slack.com/a.png"}, False),
        ({}, False),
    ],
)
def test_the_token_goes_to_slacks_file_host_alone(world, slack, monkeypatch, about, is_fetched):
    client = SlackClient("https://slack.com/api/", world.services.slack_secret)
    monkeypatch.setattr(client, "_call", lambda *_, **__: {"file": about})
    monkeypatch.setattr("bellpull.clients.slack.download", lambda url, *_, **__: [url])
    if is_fetched:
        assert client.file("F1") == [about["url_private"]]
    else:
        with pytest.raises(Refused, match="not stored in Slack"):
            client.file("F1")


def test_a_chat_with_no_history_gives_pictures_through_its_port(world, chatroom, started, monkeypatch):
    def ask(number, *files):
        place = ChatPlace(channel="general", message_id=str(number), thread_id="1" if number > 1 else None)
        person = ChatUser(workspace_id="acme", user_id="dev")
        request = ChatRequest(
            run_id="abc"[number] * 24, person=person, place=place, text="web/shop", files=files
        )
        with world.role_of("SlackEventsFunction"):
            ADAPTERS["chatroom"](world.services).receive(request)
        return started()

    chatroom.link()
    first = ask(1, ChatFile(id="media-1"))
    assert first.left_out() == [f"Files cannot be fetched from {ADAPTERS['chatroom'].title}."]
    first.finish()
    world.pump()
    monkeypatch.setattr(ADAPTERS["chatroom"], "download", lambda _, file: [PNG, file.id.encode()])
    second = ask(2, ChatFile(id="media-2"))
    assert second.files() == {"1-file.png": PNG + b"media-2", "2-file.png": PNG + b"media-1"}
