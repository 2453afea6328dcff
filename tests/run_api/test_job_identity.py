"""A job's proof is taken only if every part of it is right. Each test spoils one part."""

import jwt
import pytest

from bellpull.sandbox.gitlab.id_tokens import Issuer
from tests.world.codebuild import RUNNER
from tests.world.gitlab.issues import new_issue
from tests.world.world import CONFIG, WORKSPACE


@pytest.fixture
def job(world):
    world.clock.now = float(int(world.clock.now))
    world.ask()
    return world.job()


def claim_with(job, issuer=None, **changes):
    """Claim with the job's own token, changed and signed again. `None` leaves a claim out."""
    claims = jwt.decode(job.proof()["id_token"], options={"verify_signature": False}) | changes
    issuer = issuer or job.world.gitlab._gitlab.issuer
    token = issuer.sign({name: value for name, value in claims.items() if value is not None})
    return job.call("claim", {"id_token": token})


def test_each_claim_of_the_id_token_is_checked(job):
    spoilt = [
        ({"iss": "https://other.invalid"}, "InvalidIssuerError"),
        ({"aud": "https://other.invalid"}, "InvalidAudienceError"),
        ({"exp": None}, "MissingRequiredClaimError"),
        ({"project_id": "101"}, "wrong project_id."),
        ({"ref": "other"}, "wrong ref."),
        ({"ref_type": "tag"}, "wrong ref_type."),
        ({"ref_protected": "false"}, "wrong ref_protected."),
        ({"ref_protected": None}, "wrong ref_protected."),
        ({"user_id": str(job.world.user_id("owner"))}, "wrong user_id."),
        ({"pipeline_id": "1"}, "not named for this run"),
    ]
    for changes, cause in spoilt:
        status, answer = claim_with(job, **changes)
        assert status == 403 and cause in answer["message"], changes
    assert claim_with(job)[0] == 200


def test_a_token_that_gitlab_did_not_sign_is_refused(job):
    header, claims, signature = job.proof()["id_token"].split(".")
    kid = jwt.get_unverified_header(f"{header}.{claims}.{signature}")["kid"]
    unsigned = jwt.encode({}, None, "none", {"kid": kid}).split(".")[0]
    for token in (f"{header}.{claims}.{signature[::-1]}", f"{unsigned}.{claims}.", "", "a.b.c"):
        assert job.call("claim", {"id_token": token})[0] == 403
    assert job.call("claim", {})[0] == 403


def test_expiry_allows_for_a_minute_between_the_clocks(job):
    now = int(job.world.clock())
    assert claim_with(job, exp=now - 61)[0] == 403
    assert claim_with(job, exp=now - 60, iat=now + 3600, nbf=now + 3600)[0] == 200


@pytest.fixture(scope="session")
def new_issuer():
    return Issuer()


def test_a_new_key_is_learnt_but_unknown_keys_cost_one_call_in_ten_seconds(
    world, job, new_issuer, monkeypatch
):
    assert job.claim() == 200
    monkeypatch.setattr(world.gitlab._gitlab, "issuer", new_issuer)
    world.clock.now += 10
    assert job.claim() == 403
    world.clock.now += 1
    assert job.claim() == 200


def test_a_withdrawn_key_is_trusted_for_an_hour_at_most(world, job, new_issuer, monkeypatch):
    old_issuer = world.gitlab._gitlab.issuer
    assert job.claim() == 200
    monkeypatch.setattr(world.gitlab._gitlab, "issuer", new_issuer)
    world.clock.now += 3600
    assert claim_with(job, old_issuer)[0] == 200
    world.clock.now += 1
    assert claim_with(job, old_issuer)[0] == 403


def test_the_stored_pipeline_is_not_looked_up_and_the_run_is_bound_to_its_job(world, job):
    world.gitlab.fail("GET", "/pipelines$", status=500, times=None, username="bellpull-runner")
    assert claim_with(job, job_id="77")[0] == 200
    assert world.workflow(job.run_id).job.id == "77"


def test_a_job_whose_pipeline_was_never_stored_is_found_by_the_runs_name(world):
    world.gitlab.fail("POST", "/pipeline$", status=502, after_effect=True)
    world.ask()
    job = world.job()
    assert world.workflow(job.run_id).workload is None and job.claim() == 200


def test_a_second_pipeline_for_the_run_is_recorded_as_the_one_that_claimed(world, job):
    body = {"ref": "main", "inputs": {"run_id": job.run_id}}
    world.api("bellpull-runner").http_post(f"{WORKSPACE}/pipeline", post_data=body)
    twin = world.job()
    assert twin.claim() == 200
    assert world.workflow(job.run_id).job.workload.id == str(twin.pipeline_id)


def test_with_no_workspace_on_record_no_job_is_taken(world, job, monkeypatch):
    monkeypatch.setattr(world.services.workspaces, "known", lambda group: None)
    assert job.claim() == 403


def test_each_part_of_a_builds_proof_is_checked(world):
    world.apply(CONFIG + RUNNER)
    world.ask()
    world.ask(parent=new_issue(world))
    job, other = world.new_jobs()
    right = job.proof()
    spoilt = [{name: value for name, value in right.items() if name != missing} for missing in right]
    spoilt += [right | {name: other.proof()[name]} for name in ("code", "build_id")]
    spoilt += [right | {"nonce": nonce} for nonce in ("", "é", "n" * 129)]
    assert [job.call("claim", proof)[0] for proof in spoilt] == [403] * 8
    assert job.call("claim", right | {"nonce": "n" * 128})[0] == 200
    assert job.call("claim", right | {"nonce": "n"})[0] == 409
    other.exit("failed")
    assert other.claim() == 403


def test_a_build_that_was_started_by_hand_cannot_claim(world):
    world.apply(CONFIG + RUNNER)
    world.ask()
    job = world.job()
    proof = job.proof()
    del job.build["environment"]["environmentVariables"]
    assert job.call("claim", proof)[0] == 403
