"""A run's tokens open only their own doors."""

import hashlib
import hmac
from dataclasses import replace

import pytest

from bellpull.errors import Refused


def test_the_jobs_token_reports_and_the_agents_token_reads(world):
    world.ask()
    job = world.job()
    assert job.call("cloned", token="none yet")[0] == 401
    job.start()
    swapped = replace(job, brief={"run_token": job.brief["read_token"], "read_token": job.brief["run_token"]})
    assert (job.call("cloned")[0], job.read("issue?iid=1")[0]) == (200, 200)
    assert (swapped.call("cloned")[0], swapped.read("issue?iid=1")[0]) == (401, 401)
    assert job.call("cloned", token="é\ud800")[0] == replace(job, run_id="a" * 24).call("cloned")[0] == 401


def test_tokens_stay_the_same_so_that_a_job_outlasts_an_upgrade(bare_world):
    tokens = bare_world.services.run_tokens
    made = [tokens.for_job("r", "j"), tokens.for_agent("r", "j"), tokens.claim_code("r")]
    signed = [b"job r j", b"read r j", b"claim r"]
    assert made == [
        "bprun-" + hmac.new(b"in-process-key", each, hashlib.sha256).hexdigest() for each in signed
    ]


def test_an_empty_key_makes_no_token(bare_world):
    bare_world.secrets["GitLabSecret"]["run_token_key"] = ""
    with pytest.raises(Refused, match="run_token_key"):
        bare_world.services.run_tokens.for_job("r", "j")


def test_a_key_that_was_missing_is_found_after_five_seconds(bare_world):
    bare_world.clock.now = float(int(bare_world.clock.now))
    bare_world.secrets["GitLabSecret"] = {}
    tokens = bare_world.services.run_tokens
    assert not tokens.configured
    bare_world.secrets["GitLabSecret"] = {"run_token_key": "new"}
    bare_world.clock.now += 4
    assert not tokens.configured
    bare_world.clock.now += 1
    assert tokens.configured
