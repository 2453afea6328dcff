"""A change is moved onto what was pushed meanwhile. Real git judges the result."""

import pytest

from bellpull.changes import commits, replay
from bellpull.clients.gitlab.api import GitLab
from tests.world.changes.git_objects import FILE, LINK, Work
from tests.world.changes.publishing import PUSH, opened, own_commits, push
from tests.world.gitlab.actions import MERGE_REQUEST

FILES = {"a": "a", "b": "b", "src/one": "1", "src/two": "2", "src/deep/three": "3", "lone/file": "f"}
OURS = FILE, b"ours"


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


@pytest.fixture
def work(world, shop):
    push(shop, "discounts", **FILES)
    return Work(world, parent=MERGE_REQUEST)


def act(action, path, **more):
    return {"action": action, "file_path": path, "content": "theirs"} | more


def commit(shop, *actions, branch="discounts"):
    return shop.commits.create({"branch": branch, "commit_message": "Go [skip ci]", "actions": actions}).id


def holds_only(work, tree, ref, parent):
    """Whether the ref is one sound commit on `parent`, which changes just what the agent changed."""
    work.git("fsck", "--strict")
    diff = ("diff-tree", "-r", "--no-renames")
    change = work.git(*diff, parent, ref).splitlines()
    wanted = work.git(*diff, work.job.head_sha, tree.decode()).splitlines()
    return work.git("rev-parse", f"{ref}^@") == parent and change == wanted != []


def hand_in(work, changes):
    """Returns the agent's tree, which git is given afterwards, and the answer."""
    tree = work.edit(changes)
    answer = work.hand_in(tree)
    work.git("fsck", "--strict")
    for made in work.editor.new:
        work.editor._disk.add_object(made)
    return tree, answer


MOVE = act("move", "c", previous_path="a", content="a")
CHMOD = {"action": "chmod", "file_path": "a", "execute_filemode": True}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({b"b": (LINK, b"a"), b"lone/new": OURS}, [MOVE, act("create", "é/new"), act("update", "src/one")]),
        ({b"src/deep/four": OURS, b"src/one": None}, [CHMOD, act("update", "src/deep/three")]),
        ({b"new/ours": OURS, b"lone/file": None}, [act("create", "new/theirs"), act("create", "lone/x")]),
        ({b"lone/ours": OURS}, [act("delete", "lone/file")]),
        (
            {b"src/one": None, b"src/deep/three": None},
            [act("delete", "src/two")],
        ),
    ],
)
def test_a_change_lands_on_a_push_to_other_files(work, shop, ours, theirs):
    head = commit(shop, *theirs)
    tree, answer = hand_in(work, ours)
    assert "I added" in answer and "separate" not in answer and holds_only(work, tree, "discounts", head)
    assert "4b825dc642cb" not in work.git("ls-tree", "-rt", "discounts")  # The empty folder.


@pytest.mark.parametrize(
    ("ours", "theirs", "named"),
    [
        ({b"src/one": OURS, b"b": OURS}, [act("update", "src/one")], "src/one"),
        ({b"a": OURS}, [MOVE], "a"),
        ({b"a": OURS}, [CHMOD], "a"),
        ({b"lone/file": None}, [act("update", "lone/file")], "lone/file"),
        ({b"new": OURS}, [act("create", "new/file")], "new"),
        ({b"new/file": OURS}, [act("create", "new")], "new"),
    ],
)
def test_a_clash_gets_a_draft_that_names_the_files(work, shop, ours, theirs, named):
    head = commit(shop, *theirs)
    tree, answer = hand_in(work, ours)
    (draft,) = opened(shop)
    assert "separate because the branch of !1 has moved" in answer
    assert f"clash with `discounts` in `{named}`." in answer
    assert work.git("rev-parse", "discounts") == head and draft.target_branch == "discounts"
    assert holds_only(work, tree, draft.source_branch, work.job.head_sha)


@pytest.mark.parametrize("is_protected", [False, True])
def test_a_commit_that_a_force_push_dropped_does_not_come_back(work, shop, is_protected):
    work.git("update-ref", "refs/heads/discounts", "discounts^")
    head = commit(shop, act("create", "other"))
    if is_protected:
        shop.protectedbranches.create({"name": "discounts"})
    tree, _ = hand_in(work, {b"new": OURS})
    assert holds_only(work, tree, opened(shop)[0].source_branch if is_protected else "discounts", head)


def test_a_clash_with_a_force_push_commits_nothing(work):
    work.git("update-ref", "refs/heads/discounts", "discounts^")
    assert work.is_refused(work.edit({b"a": OURS}), "was force-pushed while the agent worked")


@pytest.mark.parametrize("pushes", [2, 3])
def test_a_push_during_our_own_is_kept(work, shop, monkeypatch, pushes):
    real, heads = commits.push, []

    def overtaken(*arguments):
        if len(heads) < pushes:
            heads.append(commit(shop, act("create", f"other{len(heads)}")))
        real(*arguments)

    monkeypatch.setattr(commits, "push", overtaken)
    tree, answer = hand_in(work, {b"a": OURS})
    if pushes == 2:
        assert holds_only(work, tree, "discounts", heads[-1])
    else:
        assert "kept moving" in answer and work.git("rev-parse", "discounts") == heads[-1]


@pytest.mark.parametrize("is_seen_late", [False, True])
def test_a_second_try_makes_no_second_commit(world, work, shop, is_seen_late):
    commit(shop, act("update", "b"))
    world.gitlab.fail("POST", PUSH, status=502, after_effect=True)
    hand_in(work, {b"a": OURS})
    commit(shop, act("update", "src/one"))
    if is_seen_late:
        world.gitlab.fail("GET", "/repository/commits$", status=404)
    world.drain()
    assert (len(own_commits(shop, "discounts")), opened(shop)) == (1, [])
    assert "I added" in work.thread.posts()[-1]


def test_a_file_that_the_new_head_includes_is_a_ci_file(world, work, shop, monkeypatch):
    real = commits.push

    def overtaken(*arguments):
        monkeypatch.setattr(commits, "push", real)
        commit(shop, act("create", ".gitlab-ci.yml", content="include: jobs.yml"))
        real(*arguments)

    monkeypatch.setattr(commits, "push", overtaken)
    assert "may not change CI files" in hand_in(work, {b"jobs.yml": OURS})[1]
    assert (own_commits(shop, "discounts"), opened(shop)) == ([], [])


def test_ci_that_came_with_the_push_is_said_to_be_held_back(work, shop):
    commit(shop, act("create", ".gitlab-ci.yml", content="test: {script: make}"))
    assert "CI was held back" in hand_in(work, {b"a": OURS})[1]


@pytest.mark.parametrize("path", ["odd", "odd/file", "src/odd"])
def test_a_name_that_gitlab_alters_is_not_renamed(work, shop, monkeypatch, path):
    head, real = commit(shop, act("create", path)), GitLab.folder

    def altered(*arguments):
        return (row.model_copy(update={"name": row.name.replace("odd", "od")}) for row in real(*arguments))

    monkeypatch.setattr(GitLab, "folder", altered)
    assert "could not compare" in hand_in(work, {b"src/one": OURS})[1]
    assert work.git("rev-parse", "discounts") == head


def test_a_listing_that_is_missing_deletes_nothing(world, work, shop):
    commit(shop, act("update", "b"))
    world.gitlab.fail("GET", "/repository/tree$", status=404)
    assert "could not compare" in hand_in(work, {b"new": OURS})[1]


@pytest.mark.parametrize("spare", [0, -1])
@pytest.mark.parametrize("limit", ["MAX_FOLDERS", "MAX_ENTRIES", "MAX_NEW_NAMES"])
def test_the_look_ups_are_limited(work, shop, monkeypatch, limit, spare):
    commit(shop, act("update", "src/two"), act("create", "new"))
    entries = len(work.git("ls-tree", "discounts").splitlines()) + 3
    needed = {"MAX_FOLDERS": 2, "MAX_ENTRIES": entries, "MAX_NEW_NAMES": 1}[limit]
    monkeypatch.setattr(replay, limit, needed + spare)
    assert ("could not compare" if spare else "I added") in hand_in(work, {b"src/one": OURS})[1]


def test_a_squashed_merge_request_gets_a_draft_with_only_the_agents_change(work, shop):
    shop.mergerequests.get(1).merge(squash=True)
    tree, answer = hand_in(work, {b"src/one": OURS})
    (draft,) = opened(shop)
    assert "separate because !1 was merged while the agent worked" in answer and draft.target_branch == "main"
    assert holds_only(work, tree, draft.source_branch, work.git("rev-parse", "main"))


def test_a_closed_one_too(work, shop):
    shop.mergerequests.update(1, {"state_event": "close"})
    tree, answer = hand_in(work, {b"new": OURS})
    assert "!1 was closed while the agent worked" in answer
    assert holds_only(work, tree, opened(shop)[0].source_branch, work.git("rev-parse", "main"))


@pytest.mark.parametrize("is_overtaken", [False, True])
def test_where_commits_must_be_signed_the_api_moves_the_change(work, shop, monkeypatch, is_overtaken):
    heads, real = [commit(shop, act("update", "src/two"), act("delete", "lone/file"))], GitLab.commit

    def overtaken(*arguments, **more):
        if is_overtaken and len(heads) == 1:
            heads.append(commit(shop, act("update", "b")))
        return real(*arguments, **more)

    monkeypatch.setattr(GitLab, "commit", overtaken)
    shop.pushrules.create({"reject_unsigned_commits": True})
    tree, answer = hand_in(work, {b"src/one": OURS, b"lone/new": OURS, b"a": None})
    assert "I added" in answer and holds_only(work, tree, "discounts", heads[-1])
    assert len(heads) == 1 + is_overtaken


def test_nor_does_the_api_overwrite_a_push_of_that_moment(work, shop, monkeypatch):
    heads, real = [commit(shop, act("update", "b"))], GitLab.commit

    def overtaken(*arguments, **more):
        if len(heads) == 1:
            heads.append(commit(shop, act("update", "a")))
        return real(*arguments, **more)

    monkeypatch.setattr(GitLab, "commit", overtaken)
    shop.pushrules.create({"reject_unsigned_commits": True})
    tree, answer = hand_in(work, {b"a": OURS})
    assert "clash with `discounts` in `a`" in answer and work.git("rev-parse", "discounts") == heads[1]
    assert holds_only(work, tree, opened(shop)[0].source_branch, work.job.head_sha)
