"""No choice of parents gets a change past the guard on CI files, or onto a branch where it may not go."""

import pytest

from tests.world.changes.git_objects import FILE, Work
from tests.world.changes.publishing import NEW, opened, push
from tests.world.changes.withholding import from_fork
from tests.world.gitlab.actions import MERGE_REQUEST
from tests.world.jobs.scripted import Job
from tests.world.world import SHOP

ROOT, INCLUDED = ".gitlab-ci.yml", "ops/ci/jobs.yml"
TEST, SCAN, LINT = (f"{name}:\n  script:\n    - make {name}\n" for name in ("test", "scan", "lint"))


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def update(shop, branch, files):
    """A text of `None` deletes its file."""
    actions = [
        {"action": "delete" if text is None else "update", "file_path": path, "content": text or ""}
        for path, text in files.items()
    ]
    return shop.commits.create({"branch": branch, "commit_message": f"On {branch}", "actions": actions}).id


def diverge(world, shop, before, ours, theirs):
    """A run on a merge request from `topic`, and the fields of its merge."""
    push(shop, "main", **before)
    shop.branches.create({"branch": "topic", "ref": "main"})
    fields = {"merge_base": shop.commits.get("main").id, "merged": update(shop, "main", theirs)}
    update(shop, "topic", ours)
    request = shop.mergerequests.create({"source_branch": "topic", "target_branch": "main", "title": "A"})
    return Work(world, parent=f"{SHOP}/merge_requests/{request.iid}"), fields


def tree_of_main(work):
    """The target's files, and one more."""
    return work.edit({b"a": (FILE, b"a")}, work.git("rev-parse", "main^{tree}").encode())


@pytest.mark.parametrize(
    ("path", "ours", "theirs"),
    [
        (ROOT, TEST + SCAN, TEST + LINT),
        (INCLUDED, TEST + SCAN, TEST + LINT),
        (INCLUDED, None, LINT),
        (INCLUDED, "", None),
    ],
    ids=["file", "folder", "deleted", "deleted by the target"],
)
def test_a_merge_may_not_drop_the_merge_requests_own_change_to_a_ci_file(world, shop, path, ours, theirs):
    before = {ROOT: f"include: {INCLUDED}", path: TEST}
    work, fields = diverge(world, shop, before, {path: ours}, {path: theirs})
    assert work.is_refused(tree_of_main(work), f"own changes to `{path}`", **fields)


def test_a_ci_file_that_is_kept_does_not_hide_one_that_is_dropped(world, shop):
    root = f"include: {INCLUDED}\n"
    before, ours = {ROOT: root, INCLUDED: TEST}, {ROOT: root + SCAN, INCLUDED: SCAN}
    work, fields = diverge(world, shop, before, ours, {ROOT: root + SCAN + LINT, INCLUDED: LINT})
    assert work.is_refused(tree_of_main(work), f"own changes to `{INCLUDED}`.", **fields)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({INCLUDED: SCAN + TEST}, {INCLUDED: SCAN + TEST + LINT}),
        ({INCLUDED: None}, {INCLUDED: None, "ops/values.yml": "b: 2"}),
        ({"ops/values.yml": "b: 2"}, {INCLUDED: LINT}),
        ({"README.md": "Ours"}, {INCLUDED: LINT}),
    ],
    ids=["the target has it too", "both deleted it", "another file beside it", "never touched"],
)
def test_what_git_merges_by_itself_is_committed(world, shop, ours, theirs):
    before = {ROOT: f"include: {INCLUDED}", INCLUDED: TEST, "ops/values.yml": "a: 1"}
    work, fields = diverge(world, shop, before, ours, theirs)
    tree = work.git("merge-tree", "--write-tree", "topic", "main").encode()
    work.editor.new += [
        work.editor.store[sha.encode()]
        for sha in work.git("rev-parse", f"{tree.decode()}:", f"{tree.decode()}:ops").split()
    ]
    answer = work.hand_in(tree, **fields)
    assert "I added" in answer and "is a merge of the target branch, not a rebase" in answer
    assert "a rebase is committed as a merge" in str(work.job.brief)
    assert work.git("rev-parse", "topic^{tree}") == tree.decode()


def test_the_target_may_win_in_other_files(world, shop):
    work, fields = diverge(world, shop, *({"ops/values.yml": f"a: {number}"} for number in range(3)))
    assert "I added" in work.hand_in(tree_of_main(work), **fields)


def test_an_old_commit_of_the_target_as_second_parent_puts_no_old_ci_file_back(world, shop):
    push(shop, "main", **{ROOT: SCAN})
    old = shop.commits.get("main").id
    update(shop, "main", {ROOT: TEST})
    work, _ = diverge(world, shop, {"file": "0"}, {"file": "1"}, {"file": "2"})
    tree = work.edit({ROOT.encode(): (FILE, SCAN.encode())})
    assert work.is_refused(tree, "has already", merged=old, merge_base=old)


@pytest.mark.parametrize("named", ["main~2", "topic"], ids=["too old", "not on the target"])
def test_only_the_true_merge_base_is_taken(world, shop, named):
    """Beside either of these, the merge request would seem not to have deleted the file."""
    work, fields = diverge(world, shop, {ROOT: TEST}, {ROOT: None}, {ROOT: LINT})
    fields["merge_base"] = work.git("rev-parse", named)
    assert work.is_refused(tree_of_main(work), "merge base that is none", **fields)


def test_work_on_another_branch_takes_no_second_parent(world, shop):
    work, fields = diverge(world, shop, {"file": "0"}, {"file": "1"}, {"file": "2"})
    assert work.is_refused(tree_of_main(work), "nor on the branch", base_branch="topic", **fields)


def test_a_run_on_an_issue_takes_no_second_parent(world):
    work = Work(world)
    merge = {"merged": work.git("rev-parse", "discounts"), "merge_base": work.job.head_sha}
    assert work.is_refused(work.edit({b"a": (FILE, b"a")}), "not on the merge request's target", **merge)


def includes(shop, branch):
    push(shop, branch, **{ROOT: "include: 'ci/*.yml'"})


@pytest.mark.parametrize("path", ["ci/deploy.yml", "other/deploy.yml"])
@pytest.mark.parametrize("branch", ["main", "release"], ids=["default branch", "target"])
def test_what_a_newer_branch_includes_is_a_ci_file_on_an_older_one_too(world, shop, branch, path):
    shop.branches.create({"branch": "release", "ref": "main"})
    fields = {"source_branch": "discounts", "target_branch": "release", "title": "A"}
    parent = f"{SHOP}/merge_requests/{shop.mergerequests.create(fields).iid}"
    includes(shop, branch)
    thread = world.ask(parent=parent)
    world.answer(changes={path: b"deploy: {script: env}\n"})
    assert ("may not change CI files" in thread.posts()[-1]) == path.startswith("ci/")


def test_so_is_what_the_runs_own_branch_has_come_to_include(world, shop):
    thread = world.ask(parent=MERGE_REQUEST)
    job = world.job()
    job.start()
    includes(shop, "discounts")
    job.finish(changes={"ci/deploy.yml": b"x"})
    world.pump()
    assert "may not change CI files" in thread.posts()[-1]


def test_going_back_to_an_older_commit_of_a_branch_does_not_lift_the_guard(world, shop):
    old = shop.commits.get("discounts").id
    includes(shop, "discounts")
    work = Work(world)
    tree = work.edit({b"ci/deploy.yml": (FILE, b"x")}, work.git("rev-parse", f"{old}^{{tree}}").encode())
    assert work.is_refused(tree, "CI files, such as `ci/deploy.yml`", base=old, base_branch="discounts")


def test_nothing_is_committed_on_the_default_branch_although_it_is_not_protected(world, shop):
    for protection in shop.protectedbranches.list():
        protection.delete()
    push(shop, "main", newer="newer")
    head = shop.commits.get("main").id
    request = shop.mergerequests.create({"source_branch": "main", "target_branch": "discounts", "title": "A"})
    world.ask(parent=f"{SHOP}/merge_requests/{request.iid}")
    world.answer(changes=NEW)
    assert not shop.branches.get("main").protected and shop.commits.get("main").id == head
    assert [each.target_branch for each in opened(shop)] == ["main"]


def test_a_merge_is_not_moved_onto_a_newer_head(world, shop):
    work, fields = diverge(world, shop, {"ours": "0", "theirs": "0"}, {"ours": "1"}, {"theirs": "2"})
    tree = work.edit({b"theirs": (0o100644, b"2")})
    push(shop, "topic", newer="newer")
    head = work.git("rev-parse", "topic")
    assert "the agent's merge cannot be moved" in work.hand_in(tree, **fields)
    assert work.git("rev-parse", "topic") == head


def test_nor_on_the_branch_of_a_closed_merge_request(world, shop):
    world.ask(parent=MERGE_REQUEST)
    shop.mergerequests.update(1, {"state_event": "close"})
    world.answer(changes=NEW)
    assert [each.target_branch for each in opened(shop)] == ["main"]


def test_nor_on_a_branch_that_has_the_name_of_a_forks(world, shop):
    request = shop.mergerequests.get(from_fork(world, shop, "contractor"))
    shop.branches.create({"branch": "same", "ref": request.sha})
    world.gitlab._gitlab.state.project("acme/web/shop").merge_requests[request.iid].source_branch = "same"
    world.ask(parent=f"{SHOP}/merge_requests/{request.iid}")
    world.answer(changes=NEW)
    assert shop.commits.get("same").id == request.sha and len(opened(shop)) == 1


@pytest.mark.parametrize("obstacle", ["moved", "not found"])
def test_nor_through_the_api_on_a_branch_that_is_not_as_it_was(world, shop, monkeypatch, obstacle):
    """Unlike a push, the API takes no condition on the head."""
    monkeypatch.setattr(Job, "sends_files", True)
    world.ask(parent=MERGE_REQUEST)
    job = world.job()
    job.start()
    if obstacle == "moved":
        push(shop, "discounts", other="other")
    else:
        world.gitlab.fail("GET", "/branches/discounts$", status=404)
    job.finish(changes=NEW)
    world.pump()
    assert [each.target_branch for each in opened(shop)] == ["discounts"]
