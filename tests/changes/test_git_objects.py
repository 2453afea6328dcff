"""Whatever a job sends, the gateway pushes only a tree that it has checked, on parents that it has verified."""

import hashlib
import os

import pytest
from dulwich.objects import Blob

from bellpull.job_limits import MAX_PATHS
from tests.world import aws
from tests.world.changes.git_objects import FILE, FOLDER, LINK, SUBMODULE, Work
from tests.world.changes.packs import blob, raw_pack
from tests.world.changes.publishing import BOT, NEW, PUSH, opened, own_commits, push
from tests.world.gitlab.actions import MERGE_REQUEST
from tests.world.world import SHOP


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


def test_links_submodules_odd_names_and_large_files_are_pushed_as_they_are(world, shop):
    work = Work(world)
    lock = b"".join(b"package-%d==1.0\n" % number for number in range(150_000))
    tree = work.edit({b"link": (LINK, b"README.md"), b"caf\xe9/\n": (FILE, b""), b"a.lock": (FILE, lock)})
    top = work.editor.store[tree].copy()
    top.add(b"module", SUBMODULE, b"1" * 40)
    tree = work.editor.add(top)
    unused = work.editor.add(Blob.from_string(b"nothing names this"))
    work.hand_in(tree)
    (request,) = opened(shop)
    assert (
        work.git("log", "-1", "--format=%T %P", request.source_branch)
        == f"{tree.decode()} {work.job.head_sha}"
    )
    assert work.git("fsck", "--strict", "--no-dangling") == "" and unused.decode() not in work.git("fsck")


def test_a_second_try_makes_the_same_commit(world, shop, monkeypatch):
    from bellpull.changes import commits

    made, real_push = [], commits.push
    monkeypatch.setattr(commits, "push", lambda *args: (made.append(args[-2].id), real_push(*args)))
    world.ask()
    world.gitlab.fail("POST", PUSH, status=502)
    world.answer(changes=NEW)
    world.drain()
    assert made == [own_commits(shop, opened(shop)[0].source_branch)[0].id.encode()] * 2


@pytest.mark.parametrize("call", ["/info/refs$", PUSH])
def test_a_push_at_the_last_moment_is_not_overwritten(world, shop, call):
    def around(name, perform):
        if name.endswith(call.rstrip("$")) and not theirs:
            theirs.append(None)
            push(shop, "discounts", theirs="theirs")
        return perform()

    theirs, world.around_http = [], around
    world.ask(parent=MERGE_REQUEST)
    world.answer(changes=NEW)
    assert shop.files.raw("theirs", ref="discounts") == b"theirs"
    assert len(own_commits(shop, "discounts")) == 1 and opened(shop) == []


@pytest.mark.parametrize(
    "name",
    [
        b".git",
        b".GIT",
        b".git. ",
        b"git~1",
        b".g\xe2\x80\x8cit",
        b".git::$INDEX",
        b"a\\.git",
        b"..",
        b".",
        b"a/b",
    ],
)
@pytest.mark.parametrize("mode", [FILE, FOLDER], ids=["file", "folder"])
def test_a_name_that_could_escape_is_refused(world, name, mode):
    work = Work(world)
    inner = work.editor.edit(None, {b"config": (FILE, b"x")})
    sha = inner if mode == FOLDER else work.editor.new[0].id
    assert work.is_refused(work.with_entry(name, mode, sha), "name that git does not allow")


def test_names_that_only_look_so_are_fine(world, shop):
    work = Work(world)
    work.hand_in(
        work.edit(dict.fromkeys((b".gitkeep", b".github/a", b"a.git", b"...", b"git~2"), (FILE, b"x")))
    )
    assert len(opened(shop)) == 1


def test_a_malformed_pack_and_a_missing_one_are_named(world):
    work = Work(world)
    assert work.is_refused(
        work.edit({b"a": (FILE, b"a")}), "checksum is wrong", pack=raw_pack(blob(b"a")) + b"x"
    )
    work = Work(world)
    work.job.call(
        "changes", {"git": {"tree": "1" * 40, "base": work.job.head_sha, "known": ""}, "paths": ["a"]}
    )
    work.job.finish()
    world.pump()
    assert "sent no git objects" in work.thread.posts()[1]


@pytest.mark.parametrize("missing", [0, 1, 2], ids=["file", "folder", "top folder"])
def test_an_incomplete_pack_is_refused(world, missing):
    work = Work(world)
    tree = work.edit({b"new/file": (FILE, b"a")})
    del work.editor.new[missing]
    assert work.is_refused(tree, "incomplete")


@pytest.mark.parametrize("kind", ["blob", "tree"])
def test_a_job_cannot_publish_what_the_server_holds_by_naming_its_hash(world, kind):
    work = Work(world)
    sha = work.git(
        "rev-parse", "discounts:shop/discounts.py" if kind == "blob" else "discounts:shop"
    ).encode()
    assert work.is_refused(work.with_entry(b"taken", FILE if kind == "blob" else FOLDER, sha), "incomplete")


def test_a_folder_that_has_moved_needs_no_files(world, shop):
    work = Work(world)
    top = work.editor.store[work.base.tree].copy()
    top[b"store"] = top[b"shop"]
    del top[b"shop"]
    work.hand_in(work.editor.add(top))
    assert shop.files.raw("store/prices.py", ref=opened(shop)[0].source_branch)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(b"100644", b"b"), (b"100644", b"a")], "out of order"),
        ([(b"100644", b"a"), (b"100755", b"a")], "a name twice"),
        ([(b"100666", b"a")], "the mode 100666"),
        ([(b"mode", b"a")], "cannot be read"),
        ([], "an empty folder"),
    ],
)
def test_a_folder_that_git_would_not_write_is_refused(world, rows, words):
    work, file = Work(world), Blob.from_string(b"a")
    content = b"".join(b"%s %s\0%s" % (mode, name, file.sha().digest()) for mode, name in rows)
    tree = work.with_entry(
        b"odd", FOLDER, hashlib.sha1(b"tree %d\0%s" % (len(content), content)).hexdigest().encode()
    )
    pack = raw_pack(blob(b"a"), blob(content, 2), blob(work.editor.new[0].as_raw_string(), 2))
    assert work.is_refused(tree, words, pack=pack)


@pytest.mark.parametrize("extra", [0, 1])
def test_the_limit_on_paths_counts_a_rename_once(world, shop, extra):
    work = Work(world)
    added = {b"many/%d" % number: (FILE, b"x") for number in range(MAX_PATHS - 1 + extra)}
    readme = shop.files.raw("README.md", ref="main")
    answer = work.hand_in(work.edit(added | {b"README.md": None, b"READ.md": (FILE, readme)}))
    assert ("more than 5,000 paths" in answer, len(opened(shop))) == (bool(extra), 1 - extra)


@pytest.mark.parametrize(("size", "is_committed"), [(3_990_000, True), (4_000_000, False)])
def test_the_limit_on_new_objects(world, shop, size, is_committed):
    work = Work(world)
    answer = work.hand_in(work.edit({b"noise": (FILE, os.urandom(size))}))
    assert (len(opened(shop)), "4,000,000 compressed bytes" in answer) == (is_committed, not is_committed)


@pytest.mark.parametrize("place", ["content", "name"])
def test_a_secret_is_neither_pushed_nor_stored(world, place):
    work, secret = Work(world), b"sandbox-bellpull-manager"
    tree = work.edit({b"a": (FILE, b"\0" + secret)} if place == "content" else {secret: (FILE, b"a")})
    assert work.is_refused(tree, "contain a secret")
    assert not any(row["sk"]["S"].startswith("objects") for row in aws.rows())


def test_a_ci_file_is_found_in_the_tree_whatever_the_job_says_it_touched(world, shop):
    push(shop, "main", **{".gitlab/ci/a.yml": "a: {script: a}"})
    work = Work(world)
    top = work.editor.store[work.base.tree].copy()
    del top[b".gitlab"]
    assert work.is_refused(work.editor.add(top), "CI files, such as `.gitlab/ci/a.yml`")


@pytest.fixture
def merging(world, shop):
    """A run on a merge request whose target has gained a CI file, and the fields of their merge."""
    push(shop, "main", **{".gitlab-ci.yml": "include: ops.yml", "ops.yml": "a: {script: a}"})
    work = Work(world, parent=MERGE_REQUEST)
    merged_tree = work.git("merge-tree", "--write-tree", "discounts", "main").encode()
    work.editor.new.append(work.editor.store[merged_tree])
    fields = {
        "merged": work.git("rev-parse", "main"),
        "merge_base": work.git("merge-base", "main", "discounts"),
    }
    return work, merged_tree, fields


def test_a_merge_has_the_target_as_its_second_parent_and_may_bring_its_ci_files(merging):
    work, tree, fields = merging
    assert "I added" in work.hand_in(work.edit({b"settled": (FILE, b"x")}, tree), **fields)
    assert work.git("log", "-1", "--format=%P", "discounts") == f"{work.job.head_sha} {fields['merged']}"


@pytest.mark.parametrize("change", [None, (FILE, b"changed")], ids=["dropped", "changed"])
def test_a_merge_may_neither_change_nor_drop_a_ci_file_of_the_target(merging, change):
    work, tree, fields = merging
    assert work.is_refused(work.edit({b"ops.yml": change}, tree), "CI files, such as `ops.yml`", **fields)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"merged": "other", "merge_base": "discounts"}, "not on the merge request's target"),
        ({"base": "other"}, "not the run's"),
        ({"base": "other", "base_branch": "main"}, "nor on the branch"),
        ({"base": "other", "base_branch": "none"}, "nor on the branch"),
    ],
)
def test_a_parent_that_is_not_on_the_target_cannot_bring_its_ci_files(world, shop, fields, words):
    shop.branches.create({"branch": "other", "ref": "discounts"})
    push(shop, "other", **{".gitlab-ci.yml": "a: {script: env}"})
    work = Work(world, parent=MERGE_REQUEST)
    tree = work.edit({b"a": (FILE, b"a")}, work.git("rev-parse", "other^{tree}").encode())
    fields = {
        name: ref if name == "base_branch" else work.git("rev-parse", ref) for name, ref in fields.items()
    }
    assert work.is_refused(tree, words, **fields)


def test_a_false_merge_base_cannot_hide_what_a_merge_drops(merging):
    work, _, fields = merging
    tree = work.edit({b"a": (FILE, b"a")})
    assert work.is_refused(tree, "merge base that is none", **fields | {"merge_base": fields["merged"]})


def test_work_on_another_branch_is_offered_to_that_branch(world, shop):
    work = Work(world)
    base = work.git("rev-parse", "discounts")
    tree = work.edit({b"a": (FILE, b"a")}, work.git("rev-parse", "discounts^{tree}").encode())
    work.hand_in(tree, base=base, base_branch="discounts")
    (request,) = opened(shop)
    assert (request.target_branch, work.git("rev-parse", f"{request.source_branch}^")) == ("discounts", base)


def test_what_was_left_out_is_named_with_or_without_a_commit(world, shop):
    left_out = [{"name": "logo.png", "why": "lfs"}, {"name": "side", "why": "branch"}]
    for files, words in [({}, "Nothing was committed."), (NEW, "draft merge request")]:
        thread = world.ask()
        job = world.job()
        job.start()
        job.hand_in(files, left_out=left_out, more_left_out=3)
        job.finish()
        world.pump()
        answer = thread.posts()[1]
        assert words in answer and "- `logo.png`: it belongs in Git LFS" in answer and "- `side`" in answer
        assert "And 3 more" in answer


def test_a_merged_merge_request_starts_from_its_target(world, shop):
    world.gitlab._gitlab.state.project("acme/web/shop").merge_requests[1].state = "merged"
    world.ask(f"{BOT} that went in wrong, fix it", parent=MERGE_REQUEST)
    job = world.answer(changes=NEW)
    (request,) = opened(shop)
    assert (job.brief["clone"]["ref"], request.target_branch) == ("refs/heads/main", "main")
    assert own_commits(shop, request.source_branch)[0].parent_ids == [shop.branches.get("main").commit["id"]]


def test_another_thread_of_the_issue_continues_its_merge_request_while_that_is_open(world, shop):
    world.ask()
    world.answer(changes=NEW)
    thread = world.ask(f"{BOT} also add a heading", "contractor")
    job = world.answer(changes={"heading": b"x"})
    (request,) = opened(shop)
    assert (
        job.brief["clone"]["ref"] == f"refs/heads/{request.source_branch}" and "I added" in thread.posts()[1]
    )
    assert job.brief["clone"]["target"] == "main"
    world.ask(parent=f"{SHOP}/issues/{shop.issues.create({'title': 'Another'}).iid}")
    assert world.answer().brief["clone"]["ref"] == "refs/heads/main"
    shop.mergerequests.update(request.iid, {"state_event": "close"})
    world.ask()
    assert world.answer().brief["clone"]["ref"] == "refs/heads/main"
