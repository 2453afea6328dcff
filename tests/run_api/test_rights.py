"""What a run may read and write: the lesser of the person's and the account's rights."""

import itertools

import pytest

from bellpull.identity.composite import run_role
from tests.world.run_api import VAULT, set_role
from tests.world.world import CONFIG, SHOP

ROLES = [0, 10, 20, 30]
NEEDS = {"issue": 10, "confidential issue": 15, "internal note": 15, "file": 20, "commit": 30}
UNLINKED = CONFIG + "service_accounts: {bellpull-developer: {composite_identity_enforced: false}}"


def abilities(world, person, account):
    """Start a run in the private project, then give both identities these roles and try everything."""
    owner = world.api("owner")
    hidden = owner.http_post(f"{VAULT}/issues", post_data={"title": "Hidden", "confidential": True})["iid"]
    owner.http_post(f"{VAULT}/issues/1/notes", post_data={"body": "Internal words", "internal": True})
    path = next(
        entry["path"] for entry in owner.http_get(f"{VAULT}/repository/tree") if entry["type"] == "blob"
    )
    set_role(world, "contractor", 30)
    world.ask(username="contractor", parent=f"{VAULT}/issues/1")
    job = world.job()
    assert job.start()
    set_role(world, "contractor", person)
    set_role(world, "bellpull-developer", account)
    able = {
        "issue": job.read("issue?iid=1")[0] == 200,
        "confidential issue": job.read(f"issue?iid={hidden}")[0] == 200
        or "Hidden" in str(job.read("issues")),
        "internal note": "Internal words" in str(job.read("issue?iid=1")),
        "file": job.read(f"file?path={path}")[0] == 200,
    }
    job.finish(changes={"new": b"new"})
    world.pump()
    return able | {"commit": bool(owner.http_get(f"{VAULT}/merge_requests"))}


@pytest.mark.parametrize(("person", "account"), list(itertools.product(ROLES, ROLES)))
def test_a_linked_run_has_the_intersection(world, person, account):
    assert abilities(world, person, account) == {
        action: min(person, account) >= role for action, role in NEEDS.items()
    }


@pytest.mark.parametrize("account", [10, 30])
def test_an_unlinked_run_has_the_rights_of_an_account_that_does_not_enforce(world, account):
    assert any("its own rights" in warning.message for warning in world.apply(UNLINKED).warnings)
    assert abilities(world, 0, account) == {action: account >= role for action, role in NEEDS.items()}


def test_an_enforcing_account_with_no_link_has_no_role(world):
    config = world.services.config()
    gitlab, account = world.services.gitlab_manager(config), config.account("bellpull-developer")
    assert run_role(gitlab, world.gitlab.project_id("acme/vault"), account, None) == 0


@pytest.mark.parametrize(("username", "status"), [("contractor", 404), ("developer", 200)])
def test_another_project_is_readable_only_if_the_person_can_read_it(world, username, status):
    world.ask(username=username)
    job = world.job()
    job.start()
    given = job.read("issue?iid=1&project=acme/vault")
    assert given[0] == status
    assert (given == job.read("issue?iid=1&project=acme/none")) == (status == 404)


def test_a_public_project_is_read_as_the_public_reads_it(world):
    world.api("owner").http_post(
        f"{SHOP}/issues/1/notes", post_data={"body": "Internal words", "internal": True}
    )
    set_role(world, "outsider", 30)
    world.ask(username="outsider", parent=f"{VAULT}/issues/1")
    job = world.job()
    job.start()
    status, issue = job.read("issue?iid=1&project=acme/web/shop")
    assert status == 200 and "Internal words" not in str(issue)


def test_every_kind_that_the_agent_is_told_of_works_until_the_run_ends(world):
    pipeline = world.gitlab.add_pipeline(
        "acme/web/shop", "main", username="owner", status="success", jobs={"a": ("success", "All good")}
    )
    job_id = world.api("owner").http_get(f"{SHOP}/pipelines/{pipeline}/jobs")[0]["id"]
    world.api("owner").http_post(f"{SHOP}/issues/1/notes", post_data={"body": "Seen <!-- unseen -->"})
    world.ask()
    job = world.job()
    job.start()
    expected = {
        "issues?search=": "'iid': 1",
        "issue?iid=1": "Seen",
        "merge_request?iid=1": "discounts",
        "diff?iid=1": "+++ b/",
    }
    expected |= {"file?path=README.md": "shop", f"job_log?job_id={job_id}": "All good"}
    for query, text in expected.items():
        assert query.partition("?")[0].replace("_", "-") in job.brief["instructions"]
        answer = str(job.read(query)[1])
        assert text.lower() in answer.lower() and "unseen" not in answer
    assert [job.read(query)[0] for query in ("variables", "issue", "issue?iid=x", "file?path=..")] == [
        404,
        400,
        400,
        404,
    ]
    assert job.call("finish", {"status": "succeeded"}, token=job.brief["read_token"])[0] == 401
    job.finish()
    assert job.read("issue?iid=1")[0] == 410


def test_a_job_log_takes_a_developer_since_it_may_be_a_debug_log(world):
    pipeline = world.gitlab.add_pipeline(
        "acme/vault", "main", username="owner", status="success", jobs={"a": ("success", "export KEY=1")}
    )
    job_id = world.api("owner").http_get(f"{VAULT}/pipelines/{pipeline}/jobs")[0]["id"]
    world.ask(username="contractor")
    job = world.job()
    job.start()
    for role, status in [(20, 404), (30, 200)]:
        set_role(world, "contractor", role)
        assert job.read(f"job_log?job_id={job_id}&project=acme/vault")[0] == status
