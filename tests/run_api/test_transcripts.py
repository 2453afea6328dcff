"""What the gateway keeps of a prompt and a transcript, whatever a job sends."""

import json
import random

import pytest

from bellpull.job_limits import GRACE_SECONDS, MAX_GIVEN_TEXTS, MAX_KEPT_TEXT_BYTES
from tests.world import aws
from tests.world.jobs.project_file import commit_file  # noqa: F401
from tests.world.run_api import started
from tests.world.world import CONFIG

KEPT = "transcripts: {keep_days: 2, max_kilobytes: 10}\n"
TOKEN = "glpat-" + "Ab3dE" * 5


def job_under(world, settings):
    world.apply(CONFIG + settings)
    world.ask()
    return started(world)


def kept_after(world, job, text):
    assert job.call("transcript", {"text": text})[0] == 200
    return world.services.store.texts.transcript(job.run_id)


def transcript_rows():
    return [row for row in aws.rows() if row["sk"]["S"] == "transcript"]


@pytest.mark.parametrize(
    ("settings", "is_kept"),
    [
        ("", False),
        (KEPT, True),
        (f"    {KEPT}", True),
        (f"projects:\n  acme/web/shop:\n    {KEPT}", True),
        (f"projects:\n  acme/vault:\n    {KEPT}", False),
        (f"    transcripts: {{keep_days: 0}}\n{KEPT}", False),
    ],
    ids=["default", "installation", "group", "project", "another project", "undone"],
)
def test_a_transcript_is_stored_only_where_an_admin_has_asked(world, settings, is_kept):
    job = job_under(world, settings)
    assert job.call("transcript", {"text": "Steps."})[0] == (200 if is_kept else 403)
    assert len(transcript_rows()) == is_kept


def test_a_projects_own_file_cannot_ask(world, commit_file):  # noqa: F811
    commit_file(KEPT)
    job = job_under(world, "    environment: {project_file: true}\n")
    assert "transcripts" in " ".join(world.workflow(job.run_id).launch.environment.problems)
    assert job.brief["place_settings"]["transcripts"] is None
    assert job.call("transcript", {"text": "Steps."})[0] == 403


@pytest.mark.parametrize("action", ["prompt", "transcript"])
def test_the_agents_token_sends_neither(world, action):
    job = job_under(world, KEPT)
    assert job.call(action, {"number": 0, "text": "Mine."}, token=job.brief["read_token"])[0] == 401


def test_the_gateway_holds_the_cap_and_keeps_both_ends(world):
    job, fits = job_under(world, KEPT), "START " + ". " * 4995 + " END"
    assert kept_after(world, job, fits) == fits
    kept = kept_after(world, job, fits + ".")
    assert len(kept.encode()) <= 10_000 and "bytes are left out here" in kept
    assert kept.startswith("START") and kept.endswith("END.")


def test_the_gateway_redacts_before_it_cuts(world):
    job = job_under(world, KEPT)
    own = world.services.gitlab_secret.read()["run_token_key"]
    forms = [own, TOKEN, json.dumps(f"a\n{TOKEN}"), f"\x1b[31m{TOKEN[:9]}\x1b[0m{TOKEN[9:]}"]
    assert kept_after(world, job, " ".join(forms)) == '[redacted] [redacted] "a\\n[redacted]" [redacted]'
    assert "left out" not in kept_after(world, job, f"{TOKEN} " * 900)


def test_the_longest_texts_fit_a_row_and_a_call(world):
    job = job_under(world, f"transcripts: {{keep_days: 1, max_kilobytes: {MAX_KEPT_TEXT_BYTES // 1000}}}\n")
    letters = [chr(code) for code in (*range(27), *range(28, 0x800))]
    noise = "".join(random.Random(1).choices(letters, k=MAX_KEPT_TEXT_BYTES))
    assert job.call("prompt", {"number": 0, "text": noise})[0] == 200
    texts = [kept_after(world, job, noise), *world.services.store.texts.given(job.run_id)]
    assert [MAX_KEPT_TEXT_BYTES - 700 < len(text.encode()) <= MAX_KEPT_TEXT_BYTES for text in texts] == [1, 1]
    assert max(len(json.dumps(row)) * 3 // 4 for row in aws.rows() if "data" in row) < 400_000
    event = json.dumps({"body": json.dumps({"text": "\x01" * job.brief["max_prompt_bytes"]})})
    assert len(event) < 6_000_000


def test_a_run_without_its_brief_takes_no_transcript(world):
    job = job_under(world, KEPT)
    world.stack.store.briefs.remove(job.run_id)
    assert job.call("transcript", {"text": "Steps."})[0] == 403


def test_a_transcript_expires_on_time_though_its_row_is_still_there(world):
    world.apply(CONFIG + KEPT)
    world.ask()
    world.clock.now += 30
    job = started(world)
    expiry = int(world.clock.now) + 2 * 86_400
    world.clock.now += 600
    kept_after(world, job, "Steps.")
    world.clock.now = expiry - 1
    assert world.services.store.texts.transcript(job.run_id) == "Steps."
    world.clock.now = expiry
    assert world.services.store.texts.transcript(job.run_id) is None
    assert [row["expires_at"]["N"] for row in transcript_rows()] == [str(expiry)]


@pytest.mark.parametrize("action", ["prompt", "transcript"])
def test_they_are_taken_only_for_a_while_after_the_end(world, action):
    job = job_under(world, KEPT)
    job.finish()
    world.clock.now = world.workflow(job.run_id).settled_at + GRACE_SECONDS
    assert job.call(action, {"number": 0, "text": "Late."})[0] == 200
    world.clock.now += 1
    assert job.call(action, {"number": 1, "text": "Too late."})[0] == 410


def test_what_the_agent_was_given_cannot_be_rewritten_or_grow_without_end(world):
    job = job_under(world, "")
    sent = [(0, "First."), (0, "Other."), (1, ""), (2, "More."), (MAX_GIVEN_TEXTS - 1, "")]
    sent += [(MAX_GIVEN_TEXTS, ""), (-1, "")]
    statuses = [job.call("prompt", {"number": number, "text": text})[0] for number, text in sent]
    assert statuses == [200] * 5 + [400] * 2
    assert world.services.store.texts.given(job.run_id) == ["First.", "", "More."]
