"""Submodules, from `.gitmodules` to the agent's files."""

import re

import pytest

from bellpull.identity import deploy_tokens
from bellpull.run_api import claim
from tests.world.changes.publishing import push
from tests.world.world import CONFIG, SHOP

pytestmark = pytest.mark.slow

UNSEEN = "its project does not exist, or this run may not read it"


def left_out(site):
    return dict(re.findall(r'The submodule "(.*)" is not checked out: (.*)\.', site.prompt))


def vault_head(site):
    return site.owner.projects.get("acme/vault").branches.get("main").commit["id"]


def test_submodules_are_checked_out_at_their_commits_and_no_credential_is_left(site, monkeypatch):
    issue, tokens = deploy_tokens.issue, []
    monkeypatch.setattr(deploy_tokens, "issue", lambda *given: tokens.append(issue(*given)) or tokens[-1])
    library = site.create("library")
    pinned = site.link({"inner": ("../vault.git", vault_head(site))}, "acme/library")
    site.push("echo later >README.md; git commit -qam Later", "acme/library")
    site.link({"vendor/library": ("../../library.git", pinned)})
    script = """head -qn1 vendor/library/README.md vendor/library/inner/README.md
        git fetch -q --recurse-submodules; git submodule -q update --init --recursive; git status -s
        git submodule status --recursive | cut -c1-41
        { env; find .. -type f -exec cat {} +; } >"$HOME/seen" """
    assert site.run(script) == ["# library", "# Vault", f" {pinned}", f" {vault_head(site)}"]
    assert (left_out(site), site.has_changes, len(tokens)) == ({}, False, 3)
    seen = (site.home / "seen").read_text(errors="replace")
    assert library.http_url_to_repo in seen
    assert [token for token in tokens if token.token in seen] == []
    for project in (SHOP, "/projects/acme%2Fvault", f"/projects/{library.id}"):
        assert site.owner.http_get(f"{project}/deploy_tokens", active=True) == []


def test_the_agent_is_told_of_each_submodule_that_it_lacks_and_the_run_goes_on(site):
    head, lost = vault_head(site), "1" * 40
    site.link(
        {
            "hidden": ("../../vault.git", head),
            "missing": ("../../nothing.git", head),
            "foreign": ("https://elsewhere.invalid/acme/vault.git", head),
            "lost": ("../shop.git", lost),
            "unwanted": ("../shop.git", head),
        }
    )
    site.push("git config -f .gitmodules submodule.unwanted.update none; git commit -qm None .gitmodules")
    assert site.run("find hidden missing foreign lost unwanted -mindepth 1", username="contractor") == []
    assert left_out(site) == {
        "hidden": UNSEEN,
        "missing": UNSEEN,
        "foreign": "its address is not that of a project on this GitLab",
        "lost": f"its project does not have the commit {lost}",
        "unwanted": "`.gitmodules` says `update = none`",
    }
    assert not site.has_changes


def test_nesting_and_number_are_bounded(site, monkeypatch):
    monkeypatch.setattr(claim, "MAX_SUBMODULES", 4)
    plain = head = vault_head(site)
    for _ in range(4):
        head = site.link({"in": ("../vault.git", head)}, "acme/vault")
    site.link({"in": ("../../vault.git", head)})
    assert site.run("head -1 in/in/in/in/README.md; ls in/in/in/in/in") == ["# Vault"]
    assert left_out(site) == {"in/in/in/in/in": "submodules are followed only 4 levels deep"}
    monkeypatch.setattr(claim, "MAX_SUBMODULES", 1)
    site.link({"in": ("../../vault.git", plain), "second": ("../../vault.git", plain)})
    assert site.run("head -1 in/README.md; ls second") == ["# Vault"]
    assert left_out(site) == {"second": "the number of submodules is limited to 1"}


def test_a_gateway_that_fails_over_a_submodule_does_not_fail_the_run(site):
    site.link({"vault": ("../../vault.git", vault_head(site))})
    site.world.gitlab.fail("GET", "/projects/acme%2Fvault$", status=503, times=None)
    assert site.run("ls vault", quick=True) == []
    assert left_out(site) == {"vault": "the gateway gave no answer about it"}


def test_set_up_finds_no_submodule_that_the_merge_requests_author_may_not_read(site):
    world = site.world
    world.apply(CONFIG + "projects:\n  acme/web/shop:\n    environment: {setup: sh install.sh}\n")
    site.link({"lib": ("../../vault.git", vault_head(site))})
    shop = world.api("contractor").projects.get("acme/web/shop")
    shop.branches.create({"branch": "theirs", "ref": "main"})
    push(shop, "theirs", **{"install.sh": "cat lib/plans.md; exit 1"})
    fields = {"source_branch": "theirs", "target_branch": "main", "title": "Add a script"}
    number = shop.mergerequests.create(fields).iid
    assert site.run("ls lib", "@bellpull-reviewer review", "owner", f"{SHOP}/merge_requests/{number}") == []
    assert "spring sale" not in site.answer and "A submodule was left out" in site.answer
    assert "author may not read it" in left_out(site)["lib"]
