"""What an agent finds in its checkout of a private project."""

import pytest

from bellpull.catalog.problems import ConfigError
from bellpull.cli.config.file import parse
from tests.world.changes.publishing import opened
from tests.world.changes.withholding import from_fork
from tests.world.world import CONFIG, SHOP

pytestmark = pytest.mark.slow

MERGE_REQUEST = f"{SHOP}/merge_requests/1"
LONG_HISTORY = """echo old >old.txt; git add .; git commit -qm 'Add the old file'; git tag v1
for n in $(seq 55); do git commit -q --allow-empty -m "Step $n"; done"""


def test_on_a_merge_request_the_agent_can_diff_against_the_target_and_fetch(site):
    site.push("echo later >later.txt; git add .; git commit -qm Later")
    script = """git diff --name-only origin/main...HEAD; git fetch origin; git pull -q --ff-only
        git status -sb; git symbolic-ref refs/remotes/origin/HEAD"""
    assert site.run(script, parent=MERGE_REQUEST) == [
        "shop/discounts.py",
        "## discounts...origin/discounts",
        "refs/remotes/origin/main",
    ]


def test_history_is_whole_with_its_tags_and_no_object_is_copied(site):
    site.push(LONG_HISTORY)
    script = "git log --format=%s -- old.txt; git describe --tags | cut -d- -f1,2; find .git/objects -type f"
    assert site.run(script) == ["Add the old file", "v1-55", ".git/objects/info/alternates"]
    assert "History is cut" not in site.prompt


def test_the_agent_can_commit_and_is_told_why_it_cannot_push(site):
    script = """echo new >new.txt; git add .; git commit -qm New; git log -1 --format=%an
        git push 2>&1 | head -1; mirror=$(git remote get-url origin)
        git push -q "$mirror" HEAD:main HEAD:other || git -C "$mirror" log --all --format=%s"""
    author, refusal, *in_mirror = site.run(script)
    assert author == "bellpull-developer"
    assert refusal.startswith("origin is a read-only mirror")
    assert sorted(in_mirror) == ["Add discount codes", "Open the shop"]


def test_attributes_are_in_force_and_make_no_change(site):
    site.push("echo '*.bat text eol=crlf' >.gitattributes; echo a >a.bat; git add .; git commit -qm Batch")
    assert site.run("touch a.bat; wc -c <a.bat; git status -s") == ["3"]
    assert not site.has_changes


def test_a_forks_branch_is_not_mistaken_for_its_namesake(site):
    number = from_fork(site.world, site.shop, "developer")
    site.push("git switch -qc theirs; echo ours >ours.txt; git add .; git commit -qm Ours")
    script = "git pull -q --ff-only; git branch --show-current; git diff --name-only origin/main"
    assert site.run(script, parent=f"{SHOP}/merge_requests/{number}") == ["theirs", ".gitlab-ci.yml"]


def test_a_squash_merged_merge_request_starts_from_its_target(site):
    site.shop.mergerequests.get(1).merge(squash=True)
    head = site.shop.branches.get("main").commit["id"]
    script = "git branch --show-current; git rev-parse HEAD; echo '# Fixed' >>shop/discounts.py"
    words = "@bellpull-developer that went in wrong, fix it"
    assert site.run(script, words, parent=MERGE_REQUEST) == ["main", head]
    assert "is merged, so the checkout is its target branch" in site.prompt
    (request,) = opened(site.shop)
    assert site.shop.commits.get(request.source_branch).parent_ids == [head]


def test_a_second_comment_on_an_issue_continues_the_first_ones_branch(site):
    site.run("echo text >notes.md")
    assert "the work on this so far" not in site.prompt
    script = "git branch --show-current; cat notes.md; sed -i '1i # Heading' notes.md"
    printed = site.run(script, "@bellpull-developer also add a heading")
    (request,) = opened(site.shop)
    assert printed == [request.source_branch, "text"]
    assert f"open merge request !{request.iid}, which holds the work on this so far" in site.prompt
    assert site.shop.files.raw("notes.md", request.source_branch) == b"# Heading\ntext\n"


def test_a_depth_cuts_history_and_the_agent_is_told(site):
    site.push(LONG_HISTORY)
    site.world.apply(CONFIG + "    checkout: {depth: 3}")
    script = """git fetch origin; git fsck; git rev-list --count HEAD; git log -1 --format=%s origin/discounts
        find .git/objects -type f; echo new >new.txt"""
    assert site.run(script) == ["3", "Add discount codes", ".git/objects/info/alternates"]
    assert "History is cut at a depth of 3" in site.prompt
    assert len(opened(site.shop)) == 1


@pytest.mark.parametrize(
    ("project", "depth"), [("{}", 9), ("{checkout: {depth: 1}}", 1), ("{checkout: {}}", None)]
)
def test_the_nearest_depth_holds(world, project, depth):
    world.apply(CONFIG + f"    checkout: {{depth: 9}}\nprojects: {{acme/web/shop: {project}}}")
    world.ask()
    assert world.answer().brief["clone"]["depth"] == depth


@pytest.mark.parametrize(
    ("depth", "words"),
    [("0", "'depth' .* 1"), ("-1", "'depth' .* 1"), ("1000001", "1000000"), ("all", "not a whole number")],
)
def test_a_depth_is_a_count_of_commits(depth, words):
    with pytest.raises(ConfigError, match=words):
        parse(CONFIG + f"    checkout: {{depth: {depth}}}")
