"""Secrets in what a job hands in."""

import base64
import gzip

import pytest

from bellpull.changes.publishing import changes_of
from bellpull.run_api.redaction import Redactor
from tests.world import aws

SECRET = "sandbox-bellpull-manager"


@pytest.fixture
def job(world):
    world.ask()
    job = world.job()
    job.start()
    return job


def stored():
    return str(aws.rows())


@pytest.mark.parametrize("secret", ["sandbox-bellpull-manager", "xoxb-" + "1-a" * 10, "whsec_" + "A/+b" * 8])
def test_a_secret_is_redacted_from_the_answer_and_from_the_names_of_files(world, secret):
    thread = world.ask()
    world.answer(f"token_{secret}", changes={f"keys/{secret}": b"x", ".gitlab-ci.yml": b"x"})
    answer = thread.posts()[1]
    assert secret not in answer and answer.startswith("token_[redacted]") and "`keys/[redacted]`" in answer


def test_the_agents_words_about_its_changes_are_redacted_and_still_fit(world, job):
    world.secrets["GitLabSecret"]["tokens"]["short"] = "q7"
    world.cold_start()

    def text(size):
        """Redacting makes it longer."""
        return "q7".rjust(size)

    words = {
        "merge_request": f"Use {SECRET}",
        "commit_messages": [f"Use {SECRET}", text(4_000)],
        "left_out": [{"name": name, "why": "lfs"} for name in (f"keys/{SECRET}", text(4_096))],
    }
    assert job.hand_in({"new": b"new"}, **words)[0] == 200
    kept = changes_of(world.services.store, world.workflow(job.run_id))
    assert (kept.merge_request, kept.commit_messages[0]) == ("Use [redacted]", "Use [redacted]")
    assert kept.left_out[0].name == "keys/[redacted]"
    assert (kept.commit_messages[1], kept.left_out[1].name) == ("[r".rjust(4_000), "[r".rjust(4_096))


def test_progress_is_redacted(world, job):
    assert job.call("checkpoints", {"sequence": 1, "text": f"Using {SECRET}."})[0] == 200
    assert "Using [redacted]." in stored() and SECRET not in stored()


@pytest.mark.parametrize("field", ["answer", "detail", "log_tail"])
def test_each_text_of_a_failure_is_redacted(world, job, field):
    assert job.call("finish", {"status": "failed", field: f"Using {SECRET}."})[0] == 200
    assert "Using [redacted]." in stored() and SECRET not in stored()
    outcome = world.workflow(job.run_id).outcome
    assert (outcome.reason, outcome.job_is_over, bool(outcome.detail)) == (
        "flow_failed",
        True,
        field == "detail",
    )


@pytest.mark.parametrize(
    ("content", "is_kept"),
    [(SECRET, False), ("in-process-key", False), ("bprun-" + "0" * 64, False), ("glpat-" + "a" * 20, True)],
)
@pytest.mark.parametrize("sends_files", [False, True], ids=["git objects", "format 1"])
def test_changes_with_a_real_secret_are_not_kept_but_an_example_may_stay(
    world, job, content, is_kept, sends_files
):
    job.sends_files = sends_files
    job.hand_in({"clean": b"x", "leak": f"key = {content}".encode()})
    changes = changes_of(world.services.store, world.workflow(job.run_id))
    kept = (bool(changes.git or changes.files), bool(changes.patch), changes.problem)
    assert kept == ((True, True, None) if is_kept else (False, False, "secret"))


def test_secrets_are_known_by_their_shapes_down_to_the_shortest(bare_world):
    redact = Redactor(bare_world.services).redact
    shapes = [f"gl{kind}-" + "a" * 20 for kind in ("pat", "dt", "cbt", "ptt", "rt", "oas")]
    shapes += [f"{start}-" + "a" * 20 for start in ("xoxa", "xoxb", "xoxp", "xoxr", "sk-ant", "sk-proj")]
    for secret in [*shapes, "whsec_" + "a" * 24, "bprun-" + "a" * 64]:
        assert redact(f"({secret}) {secret[:-1]} a{secret}") == f"([redacted]) {secret[:-1]} a{secret}"


@pytest.mark.parametrize(
    ("secret", "redacted"),
    [
        ({"tokens": {"a": "abc", "b": "abc-def", "c": "0abc", "d": ""}}, "[redacted] [redacted] None"),
        ({}, None),
    ],
)
def test_a_secret_that_holds_another_goes_whole_and_an_unset_one_hides_nothing(bare_world, secret, redacted):
    bare_world.secrets["GitLabSecret"] = secret
    text = "abc-def 0abc None"
    assert Redactor(bare_world.services).redact(text) == (redacted or text)


def test_a_text_is_cut_only_after_it_is_redacted(world, job):
    result = {
        "status": "failed",
        "detail": "d" * 490 + SECRET + "lost",
        "log_tail": f"lost{SECRET}" + "l" * 1990,
    }
    job.call("finish", result)
    assert world.workflow(job.run_id).outcome.detail == "d" * 490 + "[redacted]"
    assert world.services.store.final_checkpoints.get(job.run_id).log_tail == "[redacted]" + "l" * 1990


@pytest.mark.parametrize(("patch", "shown"), [("+a\n", "+a\n"), ("+glpat-" + "a" * 20, "")])
def test_a_patch_with_the_shape_of_a_secret_is_not_shown(world, job, patch, shown):
    job.hand_in({"new": b"x"}, patch=base64.b64encode(gzip.compress(patch.encode())).decode())
    assert changes_of(world.services.store, world.workflow(job.run_id)).shown_patch == shown


def test_commands_causes_and_problems_of_guidance_are_redacted(world):
    secret = "sandbox-bellpull-manager"
    record = {"first": [{"command": f"echo {secret}"}], "last": []}
    thread = world.ask()
    job = world.job()
    job.start()
    job.call("checkpoints", {"sequence": 1, "text": "", "commands": record})
    assert str(world.services.store.commands_of(job.run_id)) == "exit ?   echo [redacted]"
    job.finish(status="failed", commands=record, cause=secret, guidance_problems=[secret])
    world.pump()
    assert thread.posts()[0].count("[redacted]") == 3


def test_the_commands_of_a_result_are_redacted_and_replace_those_of_the_last_heartbeat(world, job):
    def ran(command):
        return {"first": [{"command": command, "exit_status": 0}], "last": []}

    job.call("checkpoints", {"sequence": 1, "text": "", "commands": ran("ls")})
    job.finish(commands=ran(f"echo {SECRET} {SECRET[1:]}"))
    assert str(world.services.store.commands_of(job.run_id)) == f"exit 0   echo [redacted] {SECRET[1:]}"


@pytest.fixture(params=["progress", "result"])
def kept(request, world, job):
    """Sends what went wrong before the agent started, and gives the checkpoint that was stored."""

    def send(**mishaps):
        if request.param == "progress":
            job.call("checkpoints", {"sequence": 1, "text": "Started", **mishaps})
            return world.services.store.last_checkpoints.get(job.run_id)
        job.finish(**mishaps)
        return world.services.store.final_checkpoints.get(job.run_id)

    return send


def test_a_failure_of_the_set_up_is_redacted_and_only_then_cut(kept):
    fits = {"detail": SECRET[1:].ljust(500, "d"), "log_tail": SECRET[1:].ljust(800, "l")}
    over = {"detail": "d" * 490 + SECRET + "!", "log_tail": f"!{SECRET}" + "l" * 790 + "\n"}
    assert [each.model_dump() for each in kept(setup_failures=[fits, over]).setup_failures] == [
        fits,
        {"detail": "d" * 490 + "[redacted]", "log_tail": "[redacted]" + "l" * 790},
    ]


def test_two_problems_of_guidance_and_three_failures_of_the_set_up_are_kept(kept):
    found = kept(guidance_problems=list("abc"), setup_failures=[{"detail": each} for each in "abcd"])
    assert found.guidance_problems == list("ab")
    assert [each.detail for each in found.setup_failures] == list("abc")


def test_later_progress_keeps_the_failures_and_is_announced_every_five_seconds(world, job, monkeypatch):
    announced, began = [], world.clock.now
    monkeypatch.setattr(
        type(world.services.bus), "publish", lambda _, event: announced.append(event[1]["progress"])
    )
    job.call("checkpoints", {"sequence": 1, "text": "Started", "setup_failures": [{"detail": "No npm."}]})
    for sequence, seconds in enumerate([4.9, 5, 9.9, 10], 2):
        world.clock.now = began + seconds
        job.call("checkpoints", {"sequence": sequence, "text": f"Step {sequence}"})
    last = world.services.store.last_checkpoints.get(job.run_id)
    assert (announced, last.text, last.setup_failures[0].detail) == ([1, 3, 5], "Step 5", "No npm.")


@pytest.mark.parametrize(
    ("fields", "question", "problem"),
    [
        ({"question": f"May I use {SECRET}?"}, "May I use [redacted]?", ""),
        (
            {"question_problem": "too_large"},
            "",
            "The agent's `question.md` is not posted: it is far too long.",
        ),
    ],
)
def test_a_question_is_redacted_and_a_bad_one_is_named(world, job, fields, question, problem):
    job.finish("Done.", **fields)
    kept = world.services.store.final_checkpoints.get(job.run_id)
    assert (kept.question, kept.question_problem) == (question, problem)
