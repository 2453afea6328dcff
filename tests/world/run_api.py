"""Starts a job, reports its usage, and sets up or looks up what the run API lets it read."""

from tests.world.world import CONFIG, SHOP

LIMITED = CONFIG + "limit_reads_to_audience: true\n"
VAULT = "/projects/acme%2Fvault"
# A dollar, at $10 for a million tokens out.
CALL = {"provider": "openai", "host": "gateway.test", "model": "gpt-5", "output_tokens": 100_000}


def started(world):
    world.pump()
    job = world.job()
    assert job.start()
    return job


def deploy_tokens(world):
    return [token for token in world.api("owner").http_get(f"{SHOP}/deploy_tokens") if not token["revoked"]]


def report(job, sequence, *calls):
    status, answer = job.call("usage", {"sequence": sequence, "calls": calls or [CALL]})
    assert status == 200
    return answer


def set_role(world, username, role):
    members = world.api("owner").projects.get("acme/vault", lazy=True).members
    if any(member.username == username for member in members.list()):
        members.delete(world.user_id(username))
    if role:
        members.create({"user_id": world.user_id(username), "access_level": role})


def launch(world):
    return world.workflow(world.job().run_id).launch
