"""What the thread is told."""

import json
import re

from bellpull.sandbox.teams.model import refusal
from bellpull.sandbox.teams.text import cards_of, elements


def items(seen):
    return list(elements(cards_of(seen.content)[0]["body"]))


def reactions(teams):
    return [m.reactions for each in teams.tenant.conversations.values() for m in each.messages if m.author]


def test_one_card_shows_the_progress_and_then_the_ending(teams, world):
    thread = teams.ask("@Bellpull look")
    job = world.job()
    job.start()
    world.clock.now += 31
    job.call("checkpoints", {"sequence": 1, "text": "Reading <b>cart.py</b>"})
    world.pump()
    (card,) = teams.posts(thread)
    assert "Reading <b>cart.py</b>" in card and "[Stop]" in card and reactions(teams) == [{"1f440_eyes"}]
    job.finish("Done.")
    world.pump()
    card, answer = teams.posts(thread)
    assert card.startswith("✅") and "[Stop]" not in card and answer.endswith("Done.")
    assert reactions(teams) == [{"2705_whiteheavycheckmark"}]


def test_the_button_stops_the_run_for_those_who_may(teams, world):
    thread = teams.ask("@Bellpull look")
    (card,) = teams.own(thread)
    teams.press("unlinked", thread, card.id, "Stop")
    world.pump()
    assert "[Stop]" in teams.posts(thread)[0]
    teams.press("developer", thread, card.id, "Stop")
    teams.deliver(teams.pending.pop())
    assert json.loads(world.last_response["body"])["statusCode"] == 200
    world.pump()
    assert "stopped" in teams.posts(thread)[0] and world.pipelines()[0]["status"] == "canceled"


def test_an_older_clients_button_stops_it_too(teams, world):
    thread = teams.say("developer", "@Bellpull look")
    activity = json.loads(teams.pending[0])
    world.pump()
    data = cards_of(teams.own(thread)[0].content)[0]["actions"][-1]["fallback"]["data"]
    teams.deliver(
        {k: v for k, v in activity.items() if k not in ("text", "entities")} | {"id": "7", "value": data}
    )
    world.pump()
    assert "stopped" in teams.posts(thread)[0]


def test_an_answer_notifies_only_who_asked_and_nothing_in_it_is_live(teams, world):
    thread = teams.ask("@Bellpull look", thread=teams.ask("A report", "owner"))
    code = "def f():\n    return '<at>owner</at>' * 2"
    html = '<at>owner</at> <img src="https://x.example/a.png">'
    world.answer(
        f"{html} ![shot](https://x.example/b.png) [x](javascript:1) {{{{DATE(1)}}}}\n\n```py\n{code}\n```"
    )
    answer = teams.own(thread)[1]
    assert teams.tenant.pings == ["developer"] and html in answer.text and "text" not in answer.content
    ping, prose, block = items(answer)
    assert (ping["text"], prose["type"], block["codeSnippet"]) == (
        "<at>developer</at>",
        "RichTextBlock",
        code,
    )
    assert block["fallback"]["inlines"][0]["text"] == code
    opened = [run["selectAction"]["url"] for run in prose["inlines"] if "selectAction" in run]
    assert all(url.startswith("https://") for url in opened) and "{{DATE" not in answer.text


def test_a_long_answer_arrives_whole_and_in_order_at_teams_rate(teams, world):
    teams.tenant.limits_rate = True
    thread = teams.ask("@Bellpull look")
    prose = "\n".join(f"- point w{n} **is** `so` 😀" for n in range(900))
    code = "\n".join(f'print("w{n}")' for n in range(900, 2400))
    world.answer(f"{prose}\n\n```\n{code}\n```")
    world.drain()
    card, *parts = teams.posts(thread)
    assert re.findall(r"\bw(\d+)", "\n".join(parts)) == [str(n) for n in range(2400)]
    assert len(parts) > 8 and card.startswith("✅") and teams.tenant.pings == ["developer"]


def test_when_the_card_is_gone_the_failure_is_posted(teams, world):
    thread = teams.ask("@Bellpull look")
    next(c for c in teams.tenant.conversations.values() if c.messages).messages.pop()
    world.answer(status="failed")
    (ending,) = teams.posts(thread)
    assert ending.startswith("❌")


def test_a_run_that_cannot_be_acknowledged_does_not_start(teams, world):
    teams.fail("POST .*/activities", refusal(403, "BotDisabledByAdmin"), times=99)
    teams.ask("@Bellpull look")
    assert world.pipelines() == []


def test_the_token_is_renewed_for_a_long_run(teams, world):
    thread = teams.ask("@Bellpull look")
    job = world.job()
    job.start()
    world.clock.now += 1500
    teams.fail("POST .*/activities", refusal(401, "Unauthorized"))
    job.finish("Late.")
    world.pump()
    assert teams.posts(thread)[1].endswith("Late.")


def test_reactions_that_keep_failing_hold_nothing_up(teams, world):
    teams.fail("reactions", refusal(500, "ServiceError"), times=99)
    thread = teams.ask("@Bellpull look")
    assert "[Open the job]" in teams.posts(thread)[0]
    assert world.workflow(world.answer().run_id).closed_at and world.queues.messages == []
