"""What is sent, in which order, and what becomes of it."""

import re

import pytest

from bellpull.sandbox.whatsapp.model import refusal
from bellpull.surfaces.whatsapp.outbound import texts
from bellpull.surfaces.whatsapp.outbox import STATUS_SECONDS
from tests.world import aws

LONG = "\n\n".join(f"Paragraph w{n} 😀 " + "word " * 40 for n in range(50))


def numbers(posts):
    return [int(n) for n in re.findall(r"\bw(\d+)", " ".join(posts))]


@pytest.fixture
def job(whatsapp, world):
    whatsapp.ask("look")
    job = world.job()
    job.start()
    world.pump()
    return job


def test_a_run_costs_an_acknowledgement_a_reaction_and_the_ending(whatsapp, world, job):
    for number in range(3):
        world.clock.now += 60
        job.call("checkpoints", {"sequence": number + 1, "text": "Reading"})
        world.pump()
    job.finish("Done.")
    world.drain()
    asked, acknowledgement, answer = whatsapp.threads()["developer"]
    assert whatsapp.business.accepted == 3 and whatsapp.business.people["developer"].reactions == {
        asked.id: "👀"
    }
    assert acknowledgement.content["interactive"]["action"]["buttons"][0]["reply"]["title"] == "Stop"
    assert (answer.content["text"], answer.content["context"]) == (
        {"body": "Done.", "preview_url": False},
        {"message_id": asked.id},
    )


@pytest.mark.parametrize(
    ("markdown", "text"),
    [
        ("# Plan\n**a** *b* ~~c~~ `d_e`", "*Plan*\n\n*a* _b_ ~c~ `d_e`"),
        (
            "[docs](https://a.example/x_y_) <https://b.example>",
            "docs (https://a.example/x_y_) https://b.example",
        ),
        ("[the `sum` in **cart**](https://a.example)", "the `sum` in *cart* (https://a.example)"),
        ("> a\n> b", "> a\n> b"),
        ("Run:\n```sh\nls *.py\n  cd a_b\n```\nThen", "Run:\n\n```\nls *.py\n  cd a_b\n```\n\nThen"),
    ],
)
def test_markdown_becomes_whatsapps_marks(markdown, text):
    assert texts(markdown) == [text]


@pytest.mark.parametrize("markdown", ["x" * 9000, "😀" * 5000, "```\n" + "line 😀\n" * 2000 + "```", LONG])
def test_every_part_fits_and_closes_its_fence(markdown):
    parts = texts(markdown)
    assert all(len(part.encode("utf-16-le")) <= 2 * 4096 and part.count("```") % 2 == 0 for part in parts)
    assert [sum(part.count(sign) for part in parts) for sign in "x😀"] == [
        markdown.count(sign) for sign in "x😀"
    ]
    assert parts[-1].startswith(f"({len(parts)}/{len(parts)})\n")


def test_a_part_waits_until_the_one_before_is_delivered(whatsapp, world, job):
    whatsapp.business.people["developer"].is_online = False
    job.finish(LONG)
    world.pump()
    assert whatsapp.business.accepted == 3
    whatsapp.come_online("developer")
    world.pump()
    assert numbers(whatsapp.posts()) == list(range(50))


def test_statuses_in_a_batch_repeated_and_reordered_repeat_nothing(whatsapp, world, job):
    whatsapp.business.held = []
    job.finish(LONG)
    world.pump()
    while whatsapp.business.held:
        whatsapp.release()
        whatsapp.business.held = []
        world.pump()
    world.drain()
    assert numbers(whatsapp.posts()) == list(range(50))


def test_a_burst_stays_within_the_rate(whatsapp, world):
    for _ in range(60):
        whatsapp.say("developer", "help")
    world.drain()
    assert len(whatsapp.posts()) == len(whatsapp.calls) == 60


def test_an_answer_after_the_window_is_kept_until_the_person_writes(whatsapp, world, job, metrics):
    whatsapp.business.people["developer"].wrote_at -= 86_400
    job.finish(LONG)
    world.drain()
    assert (numbers(whatsapp.posts()), whatsapp.business.accepted) == ([], 3)
    world.clock.now += 5 * 86_400
    whatsapp.ask("help")
    whatsapp.ask("help")
    world.drain()
    assert numbers(whatsapp.posts()[:-2]) == numbers(whatsapp.posts()) == list(range(50))
    assert metrics("AttentionNeeded") == []


@pytest.mark.parametrize("late", [True, False])
def test_a_fault_that_an_admin_must_mend_sets_off_the_alarm_and_loses_nothing(
    whatsapp, world, job, metrics, late
):
    if late:
        whatsapp.business.late_errors.append(131042)
    else:
        whatsapp.fail("messages", refusal(190, 401))
    job.finish("Forty-two")
    world.drain()
    assert "Forty-two" not in whatsapp.posts() and len(metrics("AttentionNeeded")) == 1
    whatsapp.ask("help")
    assert whatsapp.posts().count("Forty-two") == 1


@pytest.mark.parametrize("late", [True, False])
def test_a_passing_error_is_tried_again(whatsapp, world, job, late):
    if late:
        whatsapp.business.late_errors += [131016, 131000]
    else:
        whatsapp.fail("messages", refusal(130429), times=2)
    job.finish("Forty-two")
    world.drain()
    assert whatsapp.posts().count("Forty-two") == 1


@pytest.mark.parametrize(("silence", "copies"), [(STATUS_SECONDS - 1, 1), (STATUS_SECONDS + 2, 2)])
def test_an_ending_is_repeated_only_without_an_answer_and_without_a_status(
    whatsapp, world, job, silence, copies
):
    whatsapp.fail("messages", refusal(131000, 500), after_effect=True)
    whatsapp.business.held = []
    job.finish("Forty-two")
    world.pump()
    world.clock.now += silence
    world.pump()
    whatsapp.release()
    world.drain()
    assert whatsapp.posts().count("Forty-two") == copies


def test_an_accepted_send_is_not_repeated_for_want_of_a_status(whatsapp, world, job):
    whatsapp.business.held = []
    job.finish(LONG)
    world.drain()
    assert numbers(whatsapp.posts()) == list(range(50))


def test_tries_come_to_an_end(whatsapp, world, job):
    whatsapp.calls.clear()
    whatsapp.fail("messages", refusal(2, 503), times=99)
    job.finish("Forty-two")
    world.drain()
    assert len(whatsapp.calls) == 6 and world.queues.messages == []


def test_a_delivered_link_is_not_kept_in_the_table(whatsapp, world):
    whatsapp.ask("look", "unlinked")
    assert re.search(r"token=(\S+)", whatsapp.posts("unlinked")[0])[1] not in str(aws.rows())


def test_a_link_that_failed_is_not_delivered_after_it_has_expired(whatsapp, world):
    whatsapp.business.late_errors.append(131026)
    whatsapp.ask("look", "unlinked")
    world.clock.now += 7200
    whatsapp.ask("look", "unlinked")
    assert sum("token=" in post for post in whatsapp.posts("unlinked")) == 1


@pytest.mark.parametrize("status", [b"delivered", b"read"])
def test_a_failure_that_is_followed_by_a_delivery_is_not_sent_again(whatsapp, world, job, status):
    whatsapp.business.late_errors.append(131026)
    job.finish("Forty-two")
    while not whatsapp.pending:
        world.step()
    (failed,) = whatsapp.pending
    whatsapp.pending.append(failed.replace(b'"failed"', b'"%s"' % status))
    world.drain()
    whatsapp.ask("help")
    assert sum(b"Forty-two" in call.body for call in whatsapp.calls) == 1
