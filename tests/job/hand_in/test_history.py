"""What agents ordinarily do with git, from the real job script to a fresh clone."""

import pytest

from tests.world.gitlab.actions import MERGE_REQUEST

pytestmark = pytest.mark.slow

FIX = "echo fixed >>README.md\n"
MERGE, REBASE = "git merge origin/main || true\n", "git rebase origin/main || true\n"
SETTLE = "echo both >shared\n"
GO_ON = "git add shared; GIT_EDITOR=true git rebase --continue\n"


@pytest.fixture
def diverged(team):
    """The merge request conflicts with its target, which has also gained a CI file."""
    team.push("echo theirs >shared; echo 'a: {script: a}' >.gitlab-ci.yml")
    team.push("echo ours >shared", "discounts")
    return team.in_clone("git rev-parse origin/discounts origin/main").split()


@pytest.mark.parametrize(
    "work",
    [
        f"{MERGE}{SETTLE}git commit -qam Merge",
        f"{MERGE}{SETTLE}",
        f"{MERGE}git checkout --ours shared",
        f"{REBASE}{SETTLE}{GO_ON}",
        f"{REBASE}{SETTLE}",
    ],
    ids=["merged", "not even staged", "one side", "rebased", "last step of a rebase"],
)
def test_a_settled_conflict_becomes_a_merge_commit(team, diverged, work):
    team.ask(work, parent=MERGE_REQUEST)
    script = (
        "git log -1 --format=%P; git diff --name-only origin/main...; git merge -q origin/main; cat shared"
    )
    found = team.in_clone(script, "discounts").split()
    assert found == [*diverged, "shared", "shop/discounts.py", "ours" if "--ours" in work else "both"]
    assert not any("Prepare" in message for message in team.sent["changes"]["commit_messages"])


@pytest.mark.parametrize(
    ("prepare", "work"),
    [
        ("", MERGE),
        ("", f"{MERGE}git commit -qam Merge"),
        (r"printf '\0' >shared", MERGE),
        ("touch later", f"{REBASE}{SETTLE}"),
    ],
    ids=["markers", "markers committed", "binary", "half of a rebase"],
)
def test_an_unsettled_conflict_is_not_committed(team, diverged, prepare, work):
    if prepare:
        team.push(prepare, "discounts")
    before = team.in_clone("git ls-remote")
    team.ask(work, parent=MERGE_REQUEST)
    assert "conflict" in team.answer and "`shared`" in team.answer
    assert team.in_clone("git ls-remote") == before


@pytest.mark.parametrize(
    "work",
    [
        f"git switch -q release-2; {FIX}",
        f"git switch -qc fix origin/release-2; {FIX} git commit -qam Fix",
        f"git switch -q release-2; {FIX} git commit -qam Fix; git switch -q main",
    ],
    ids=["switched", "branched from it", "and went back"],
)
def test_work_on_another_branch_goes_to_that_branch(team, work):
    team.push("git switch -qc release-2; touch released")
    team.push("touch unreleased")
    team.ask(work)
    assert (team.changed(), team.requests[0].target_branch) == (["M README.md"], "release-2")
    assert team.judge("git rev-parse HEAD^") == team.in_clone("git rev-parse origin/release-2")


@pytest.mark.parametrize("place", ["discounts", "--detach HEAD^"])
def test_a_look_at_another_commit_is_no_change(team, place):
    team.push("touch newer")
    team.ask(f"git switch -q {place}")
    assert "changes" not in team.sent


ELSEWHERE = {
    "side": f"git switch -qc side; {FIX} echo new >new; git add new; git commit -qam Fix; git switch -q main",
    "stash@{0}": f"{FIX} echo new >new; git stash -qu",
}


@pytest.mark.parametrize(
    "work",
    [
        *ELSEWHERE.values(),
        ELSEWHERE["side"].replace("-qc side", "-q --detach"),
        ELSEWHERE["side"] + "; git merge -q --squash side",
        ELSEWHERE["stash@{0}"] + "; git stash apply -q",
        f"git switch -q --detach; {FIX} git commit -qam Fix; echo new >new",
        f"{FIX} echo new >new; rm -rf .git; git init -q",
        f"{FIX} echo new >new; echo broken >.git/index",
        f"{FIX} echo new >new; git commit -qam Fix; rm -r .git/objects/??",
        f"{FIX} echo new >new; rm .git/HEAD; mkfifo .git/HEAD",
    ],
    ids=[
        *("side branch", "stash", "left detached", "squashed", "stash applied", "detached"),
        *("another .git", "broken index", "lost objects", "no HEAD"),
    ],
)
def test_the_only_work_is_offered_wherever_it_is(team, work):
    team.ask(work)
    assert (team.changed(), team.left_out()) == (["M README.md", "A new"], {})
    assert team.requests[0].target_branch == "main"


def test_other_work_is_named(team):
    team.ask("\n".join([*ELSEWHERE.values(), "touch other"]))
    assert (team.changed(), list(team.left_out())) == (["A other"], list(ELSEWHERE))


def test_a_sparse_checkout_deletes_nothing(team):
    team.ask(f"git sparse-checkout set none; test ! -e shop; {FIX}")
    assert team.changed() == ["M README.md"]


@pytest.mark.parametrize("has_merged", [False, True])
def test_markers_are_a_conflict_only_after_a_merge_with_any_branch(team, has_merged):
    merge = "git merge -q --no-ff origin/discounts;" if has_merged else ""
    team.ask(f"{merge} echo '<<<<<<< HEAD' >>README.md; git commit -qam Work")
    assert (len(team.requests), "conflict" in team.answer) == (not has_merged, has_merged)


def test_a_commit_that_was_only_copied_to_a_new_branch_is_work(team):
    team.push("touch newer")
    team.ask("git switch -qc copy; git rebase -q origin/main", parent=MERGE_REQUEST)
    assert (team.changed(), team.requests[0].target_branch) == (["A shop/discounts.py"], "main")


@pytest.mark.parametrize("path", [".gitlab-ci.yml", ".gitlab/ci/jobs.yml"])
@pytest.mark.parametrize("target_has_it", [False, True])
def test_the_targets_side_of_a_ci_file_is_taken_only_if_it_has_the_merge_requests_job(
    team, path, target_has_it
):
    scan = f"echo 'scan: {{script: scan}}' >>{path}\n"
    team.push(f"mkdir -p .gitlab/ci; echo 'test: {{script: make}}' >{path}")
    team.push(f"git merge -q --no-edit origin/main; {scan}", "discounts")
    team.push(f"{scan * target_has_it}echo 'lint: {{script: lint}}' >>{path}")
    team.ask("git merge -q --no-edit -X theirs origin/main", parent=MERGE_REQUEST)
    jobs = team.in_clone(f"cut -d: -f1 {path}", "discounts").split()
    assert jobs == ["test", "scan", *["lint"] * target_has_it]
    assert ("I added" if target_has_it else f"own changes to `{path}`") in team.answer


def test_going_back_to_an_older_commit_does_not_lift_the_guard_on_ci_files(team):
    team.push("echo \"include: 'ci/*.yml'\" >.gitlab-ci.yml")
    team.ask("git checkout -q -b work HEAD~; mkdir ci; echo 'deploy: {script: env}' >ci/deploy.yml")
    assert team.requests == [] and "may not change CI files" in team.answer
