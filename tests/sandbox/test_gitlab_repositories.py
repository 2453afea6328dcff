import base64
import os
import subprocess

import pytest

NEW_FILE = {"action": "create", "file_path": "new.txt", "content": "new\n"}


def commit(project, branch, *actions, **options):
    return project.commits.create(
        {"branch": branch, "commit_message": "Change", "actions": actions, **options}
    )


@pytest.fixture
def git(tmp_path):
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "GIT_TERMINAL_PROMPT": "0"}
    return lambda *arguments: subprocess.run(
        ["git", *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


def remote(stand_in, path, name, secret):
    return f"{stand_in.url}/{path}.git".replace("://", f"://{name}:{secret}@")


def test_one_commit_applies_every_kind_of_action(shop_as):
    shop = shop_as("developer")
    binary = {
        "file_path": 'a "b"/é.bin',
        "content": base64.b64encode(b"\0\xff").decode(),
        "encoding": "base64",
    }
    made = commit(
        shop,
        "topic/one",
        NEW_FILE | binary,
        {"action": "update", "file_path": "README.md", "content": "Changed\n"},
        {"action": "move", "file_path": "shop/basket.py", "previous_path": "shop/cart.py"},
        {"action": "chmod", "file_path": "shop/prices.py", "execute_filemode": True},
        {"action": "delete", "file_path": "ruff.toml"},
        start_sha=shop.branches.get("main").commit["id"],
        author_name="Author",
    )

    tree = shop.repository_tree(ref="topic/one", recursive=True)
    assert {row["path"]: row["mode"] for row in tree if row["type"] == "blob"} == {
        "README.md": "100644",
        'a "b"/é.bin': "100644",
        "shop/__init__.py": "100644",
        "shop/basket.py": "100644",
        "shop/prices.py": "100755",
    }
    assert shop.files.raw('a "b"/é.bin', ref=made.id) == b"\0\xff"
    assert (made.author_name, made.committer_name) == ("Author", "Developer")


@pytest.mark.parametrize(
    ("branch", "change", "status", "text"),
    [
        ("main", {}, 403, "not allowed to push"),
        ("absent", {}, 400, "when you are on a branch"),
        ("discounts", {"file_path": "README.md"}, 400, "already exists"),
        ("discounts", {"action": "update"}, 400, "doesn't exist"),
        ("discounts", {"file_path": "../x"}, 400, "traversal"),
    ],
)
def test_refused_commits(shop_as, refusal_of, branch, change, status, text):
    code, message = refusal_of(commit, shop_as("developer"), branch, NEW_FILE | change)
    assert code == status
    assert text in message


def test_a_stale_last_commit_id_is_refused(shop_as, refusal_of):
    shop = shop_as("owner")
    seen = shop.commits.get("main").id
    update = {"action": "update", "file_path": "README.md", "content": "x", "last_commit_id": seen}
    commit(shop, "main", update)
    assert refusal_of(commit, shop, "main", update)[0] == 400


def test_the_first_commit_of_an_empty_project_makes_a_protected_default_branch(api_as):
    api = api_as("bellpull-manager")
    project = api.projects.create({"name": "empty", "namespace_id": api.groups.get("acme").id})
    commit(project, "trunk", NEW_FILE)
    branch = project.branches.get("trunk")
    assert (project.empty_repo, branch.default, branch.protected) == (True, True, True)


def test_a_commit_to_the_source_branch_moves_the_merge_request(shop_as, hooked, refusal_of):
    shop = shop_as("developer")
    old = shop.mergerequests.get(1).sha
    made = commit(shop, "discounts", NEW_FILE)

    assert shop.mergerequests.get(1).diff_refs["head_sha"] == made.id
    assert hooked[0].payload["object_attributes"]["oldrev"] == old
    twin = {"source_branch": "discounts", "target_branch": "main", "title": "Again"}
    assert refusal_of(shop.mergerequests.create, twin)[0] == 409


def test_a_forks_merge_request_has_its_head_in_the_target(stand_in, api_as, shop_as, git):
    api, shop_id = api_as("outsider"), stand_in.project_id("acme/web/shop")
    fork = api.projects.get(shop_as("outsider").forks.create({}).id)
    made = commit(fork, "fix", NEW_FILE, start_branch="main")
    asked = {"source_branch": "fix", "target_branch": "main", "title": "Fix", "target_project_id": shop_id}
    request = fork.mergerequests.create(asked)

    head = git("ls-remote", f"{stand_in.url}/acme/web/shop.git", f"refs/merge-requests/{request.iid}/head")
    assert head.stdout.split()[0] == made.id
    (diff,) = api.http_get(f"/projects/{shop_id}/merge_requests/{request.iid}/diffs")
    assert (diff["new_path"], diff["diff"]) == ("new.txt", "@@ -0,0 +1 @@\n+new\n")


def test_a_deploy_token_clones_its_own_project_until_it_is_deleted(stand_in, api_as, shop_as, git, tmp_path):
    settings = {"name": "run", "scopes": ["read_repository"], "username": "run"}
    own = api_as("owner").projects.get("acme/vault").deploytokens.create(settings)
    foreign = shop_as("owner").deploytokens.create(settings)

    assert git("clone", "--depth=1", remote(stand_in, "acme/vault", "run", own.token)).returncode == 0
    assert (tmp_path / "vault/plans.md").exists()
    assert "not found" in git("ls-remote", remote(stand_in, "acme/vault", "run", foreign.token)).stderr
    assert "403" in git("-C", "vault", "push", "origin", "HEAD:refs/heads/x").stderr
    own.delete()
    assert "Authentication failed" in git("-C", "vault", "fetch").stderr


def test_a_developer_pushes_a_branch_but_not_to_main(stand_in, shop_as, git):
    git("clone", remote(stand_in, "acme/web/shop", "oauth2", "sandbox-developer"))
    assert git("-C", "shop", "push", "origin", "origin/discounts:refs/heads/main").returncode != 0
    assert git("-C", "shop", "push", "origin", "origin/discounts:refs/heads/copy").returncode == 0
    assert [branch.name for branch in shop_as("guest").branches.list()] == ["copy", "discounts", "main"]


def test_a_pushed_branch_is_missing_from_the_cached_list_until_that_is_renewed(
    stand_in, shop_as, git, refusal_of
):
    stand_in.policies.branch_lag_seconds = 3600
    git("clone", remote(stand_in, "acme/web/shop", "oauth2", "sandbox-developer"))
    git("-C", "shop", "push", "origin", "origin/discounts:refs/heads/copy")
    shop = shop_as("owner")
    request = {"source_branch": "copy", "target_branch": "main", "title": "Copy"}
    action = {"action": "create", "file_path": "new", "content": "new"}
    commit = {"branch": "copy", "commit_message": "New", "actions": [action]}

    assert shop.branches.get("copy").name == "copy" and shop.commits.list(ref_name="copy")
    assert refusal_of(shop.mergerequests.create, request) == (400, {"source_branch": ["does not exist"]})
    assert "when you are on a branch" in refusal_of(shop.commits.create, commit)[1]
    assert refusal_of(shop.pipelines.create, {"ref": "copy"})[1] == {"base": ["Reference not found"]}
    assert refusal_of(shop.branches.head, "copy")[0] == 404

    shop.branches.create({"branch": "other", "ref": "main"})
    assert shop.mergerequests.create(request).source_branch == "copy"
