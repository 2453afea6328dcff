"""Which submodules a job may clone, and how long their tokens live."""

import pytest

from bellpull.domain import Project
from bellpull.identity import deploy_tokens
from bellpull.run_api import submodules
from bellpull.trigger.stop import stop_run
from tests.world.changes.publishing import push
from tests.world.changes.withholding import from_fork
from tests.world.world import CONFIG, SHOP

VAULT = "/projects/acme%2Fvault"
UNSEEN = {"refusal": "its project does not exist, or this run may not read it"}


def claimed(world, username="developer"):
    world.ask(username=username)
    job = world.job()
    assert job.claim() == 200
    return job


def ask(job, name="vault", **options):
    return job.call("submodules", {"url": f"../../{name}.git"}, **options)


def shop_of(world):
    return world.api("owner").projects.get("acme/web/shop")


def tokens(world, project=VAULT):
    return [each["scopes"] for each in world.api("owner").http_get(f"{project}/deploy_tokens", active=True)]


def create(world, name, **settings):
    owner = world.api("owner")
    return owner.projects.create({"name": name, "namespace_id": owner.groups.get("acme").id} | settings)


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("../lib.git", "acme/web/lib"),
        ("../../../other/lib/", "other/lib"),
        ("../libX/", "acme/web/libX"),
        ("./lib", "acme/web/shop/lib"),
        ("https://git.example/lab/acme/lib.git", "acme/lib"),
        ("http://name:word@GIT.example/lab/acme/lib", "acme/lib"),
        ("git@git.example:acme/lib.git", "acme/lib"),
        ("git.example:/acme/lib.git", "acme/lib"),
        ("ssh://git@git.example:2222/acme/lib.git", "acme/lib"),
        ("../../../../acme/lib.git", None),
        ("../../../7", None),
        ("https://git.example/acme/lib.git", None),
        ("ssh://git.example//acme/lib.git", None),
        ("https://git.example:8443/lab/acme/lib.git", None),
        ("https://git.example:port/lab/acme/lib.git", None),
        ("https://git.example@other.example/lab/acme/lib.git", None),
        ("https://git.example/lab/acme/../lib.git", None),
        ("git@git.example.other.example:acme/lib.git", None),
        ("file://git.example/lab/acme/lib.git", None),
        ("ext::git.example acme/lib", None),
        ("/acme/lib.git", None),
        ("acme/lib", None),
    ],
)
def test_an_address_names_a_project_only_on_this_gitlab(url, path):
    home = Project(
        id=1, path="acme/web/shop", web_url="", clone_url="https://git.example/lab/acme/web/shop.git"
    )
    assert submodules.project_path(url, home, home.path) == path


def test_a_nested_address_starts_from_its_parent_and_another_hosts_is_refused(world):
    job = claimed(world)
    reply = job.call("submodules", {"url": "../vault.git", "parent": "acme/library"})[1]
    assert reply["project"] == "acme/vault" and reply["username"]
    assert "on this GitLab" in job.call("submodules", {"url": "https://other.example/a/b"})[1]["refusal"]


def test_a_token_lives_until_the_clone_is_reported_and_then_the_route_is_closed(world):
    job = claimed(world)
    assert ask(job, token=job.brief["read_token"])[0] == 401
    assert ask(job)[1]["url"] == ask(job)[1]["url"] == f"{world.gitlab.url}/acme/vault.git"
    assert tokens(world) == [["read_repository"]]
    assert job.call("cloned")[0] == 200
    assert (ask(job)[0], ask(job, "nothing")[0], tokens(world)) == (409, 409, [])


@pytest.mark.parametrize("who", ["contractor", "bellpull-developer"])
@pytest.mark.parametrize(("role", "is_allowed"), [(20, True), (15, False)])
def test_both_identities_need_the_reporter_role(world, who, role, is_allowed):
    job = claimed(world, "contractor")
    state = world.gitlab._gitlab.state
    vault = state.project("acme/vault")
    vault.members = {world.user_id(name): 30 for name in ("contractor", "bellpull-developer")}
    vault.members[world.user_id(who)] = role
    assert (ask(job)[1] != UNSEEN, bool(tokens(world))) == (is_allowed, is_allowed)


@pytest.mark.parametrize(("role", "is_allowed"), [(20, True), (15, False)])
def test_a_merge_requests_author_needs_it_too_and_the_thread_is_told(world, role, is_allowed):
    world.gitlab._gitlab.state.project("acme/vault").members[world.user_id("contractor")] = role
    push(shop_of(world), "main", **{".gitlab/duo/agent-config.yml": "made_up: 1"})
    thread = world.ask(parent=f"{SHOP}/merge_requests/{from_fork(world, shop_of(world), 'contractor')}")
    job = world.job()
    assert job.claim() == 200
    reply = ask(job)[1]
    assert (bool(tokens(world)), reply == ask(job, "nothing")[1]) == (is_allowed, not is_allowed)
    assert "author may not read it" in ask(job, "nothing")[1]["refusal"]
    job.finish("Fine.")
    world.pump()
    assert thread.posts()[-1].count("A submodule was left out") == 1 and "made_up" in thread.posts()[-1]


def test_the_runs_own_project_is_open_to_any_author_and_any_audience(world):
    world.apply(CONFIG + "limit_reads_to_audience: true")
    world.ask(parent=f"{SHOP}/merge_requests/{from_fork(world, shop_of(world), 'outsider')}")
    world.api("owner").http_put(SHOP, post_data={"repository_access_level": "private"})
    job = world.job()
    assert job.claim() == 200 and ask(job, "web/shop")[1]["password"]


def test_public_code_needs_no_role_and_no_token(world):
    create(world, "open", visibility="public")
    create(world, "closed", visibility="public", repository_access_level="private")
    job = claimed(world, "contractor")
    reply = ask(job, "open")[1]
    assert (reply["username"], reply["password"], ask(job, "closed")[1]) == ("", "", UNSEEN)


@pytest.mark.parametrize(
    ("visibility", "allowed"),
    [("public", []), ("internal", ["inside"]), ("private", ["inside", "closed", "vault"])],
)
def test_a_submodule_is_held_to_the_audience(world, visibility, allowed):
    create(world, "inside", visibility="internal")
    create(world, "closed", visibility="internal", repository_access_level="private")
    world.api("owner").http_put(SHOP, post_data={"visibility": visibility})
    world.apply(CONFIG + "limit_reads_to_audience: true")
    job = claimed(world)
    assert [name for name in ("inside", "closed", "vault") if ask(job, name)[1] != UNSEEN] == allowed


def test_a_project_where_the_manager_can_make_no_token_holds_nothing_up(world):
    job = claimed(world)
    world.gitlab.fail("*", r"/deploy_tokens$", status=403, times=None)
    assert "Maintainer" in ask(job)[1]["refusal"]
    assert job.call("cloned")[0] == 200


def test_the_number_of_projects_is_bounded(world, monkeypatch):
    monkeypatch.setattr(submodules, "MAX_SUBMODULES", 1)
    create(world, "second")
    job = claimed(world)
    assert ["password" in ask(job, name)[1] for name in ("vault", "second", "vault")] == [True, False, True]
    assert "limited" in ask(job, "second")[1]["refusal"]


def test_the_tokens_of_every_submodule_end_with_the_clone(world):
    second = create(world, "second")
    job = claimed(world)
    assert ask(job)[0] == ask(job, "second")[0] == job.call("cloned")[0] == 200
    assert tokens(world) == tokens(world, f"/projects/{second.id}") == []


def test_the_agent_does_not_start_while_a_submodules_token_lives(world):
    job = claimed(world)
    ask(job)
    vault = world.api("owner").http_get(VAULT)["id"]
    world.gitlab.fail("DELETE", f"/projects/{vault}/deploy_tokens/", status=503, times=job.tries)
    assert job.call("cloned")[0] != 200
    job.exit("failed")
    world.pump()
    assert tokens(world) == []


def test_a_token_whose_answer_was_lost_ends_with_the_run_though_another_project_refuses(world):
    job = claimed(world)
    job.tries = 1
    world.gitlab.fail("POST", "/deploy_tokens$", status=502, after_effect=True)
    assert ask(job)[0] >= 500 and tokens(world)
    shop = world.api("owner").http_get(SHOP)["id"]
    world.gitlab.fail("GET", f"/projects/{shop}/deploy_tokens$", status=403, times=None)
    job.exit("failed")
    world.pump()
    assert tokens(world) == []


@pytest.mark.parametrize("step", ["delete_all", "issue"])
@pytest.mark.parametrize("fact", ["stopped", "cloned"])
def test_a_call_that_is_overtaken_leaves_no_token(world, monkeypatch, step, fact):
    job, real = claimed(world), getattr(deploy_tokens, step)

    def overtaken(*arguments):
        monkeypatch.setattr(deploy_tokens, step, real)
        with world.role_of(None):
            if fact == "cloned":
                job.call("cloned")
            else:
                stop_run(world.services, job.run_id, "a test")
        return real(*arguments)

    monkeypatch.setattr(deploy_tokens, step, overtaken)
    assert (ask(job)[0], tokens(world)) == (409, [])
    assert bool(world.workflow(job.run_id).submodule_projects) == (step == "issue")
