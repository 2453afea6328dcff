"""What is taken from a person's repository, judged by real git."""

import os

import pytest
import requests
from gitlab import Gitlab, GitlabCreateError

from bellpull.errors import BellpullError
from bellpull.sandbox.gitlab import GitLabStandIn
from bellpull.sandbox.local.repository import read_repository
from tests.world.own_repository import add_submodule, commit, fingerprint, git, new_repository


@pytest.fixture(autouse=True)
def no_outer_git(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")


@pytest.fixture
def own(tmp_path):
    return new_repository(tmp_path / "My app (2)", "stable", commits=3)


@pytest.fixture
def clone(own, tmp_path):
    def clone(*options):
        git(tmp_path, "clone", "-q", *options, own.as_uri(), "clone")
        return tmp_path / "clone"

    return clone


@pytest.fixture
def gitlab(tmp_path):
    (tmp_path / "gitlab").mkdir()
    with GitLabStandIn(tmp_path / "gitlab", run_jobs=False) as gitlab:
        yield gitlab


def copy_of(gitlab, repository, tmp_path):
    gitlab.import_repository(repository)
    return tmp_path / f"gitlab/repositories/{gitlab.project_id(repository.project)}.git"


def test_from_a_subfolder_it_takes_the_current_branch_with_its_unpushed_commits(clone):
    folder = clone()
    pushed = git(folder, "rev-parse", "HEAD")
    git(folder, "switch", "-qc", "fix/one")
    head = commit(folder, {"src/a": "a"})
    found = read_repository(folder / "src")
    assert (found.git.folder, found.why_no_review(), list(found.unseen())) == (folder, None, [])
    assert found.refs() == {"refs/heads/stable": pushed, "refs/heads/fix/one": head}


def test_on_the_default_branch_it_takes_the_commit_that_is_checked_out(own, clone):
    folder = clone()
    commit(own, {"later": "a"})
    git(folder, "fetch", "-q")
    found = read_repository(folder)
    assert found.refs() == {"refs/heads/stable": git(folder, "rev-parse", "HEAD")}
    assert found.default_head == found.head
    assert "stable counts as the default branch" in found.why_no_review()


@pytest.mark.parametrize("ahead", ["origin/stable", "stable"])
def test_a_review_is_against_the_newer_of_the_local_and_the_remote_default_branch(own, clone, ahead):
    folder = clone()
    newer = commit(folder if ahead == "stable" else own, {"theirs": "a"})
    git(folder, "fetch", "-q")
    git(folder, "switch", "-qc", "mine", ahead)
    assert read_repository(folder).default_head == newer


@pytest.mark.parametrize("name", ["main", "master", "trunk", "develop"])
def test_with_no_remote_a_usual_name_is_the_default_branch(own, name):
    git(own, "branch", name)
    assert read_repository(own).default_branch == name


def test_an_unusual_default_branch_can_be_named(own):
    git(own, "switch", "-qc", "mine")
    assert "--base BRANCH" in read_repository(own).why_no_review()
    assert read_repository(own, "stable").why_no_review().startswith("Nothing to review: stable has all")
    commit(own, {"a": "a"})
    assert read_repository(own, "stable").why_no_review() is None


@pytest.mark.parametrize("base", ["missing", "stable~1", "--all"])
def test_a_base_must_be_a_branch(own, base):
    with pytest.raises(BellpullError, match="has no branch"):
        read_repository(own, base)


@pytest.mark.parametrize("name", ["stable/mine", "caf\udce9"], ids=ascii)
def test_a_branch_that_gitlab_could_not_hold_is_refused(clone, name):
    folder = clone()
    git(folder, "branch", "-m", name)
    with pytest.raises(BellpullError, match="Rename it first"):
        read_repository(folder)


def test_a_detached_head_in_a_linked_worktree_gets_a_branch(own, tmp_path, monkeypatch):
    git(own, "worktree", "add", "-q", "--detach", tmp_path / "linked", "HEAD~1")
    monkeypatch.setenv("GIT_DIR", str(own / ".git"))  # As in a hook.
    found = read_repository(tmp_path / "linked", "stable")
    assert (found.branch, found.head) == ("detached-head", git(own, "rev-parse", "HEAD~1"))


def test_a_shallow_clone_is_copied_as_far_as_it_goes(own, clone, gitlab, tmp_path):
    git(own, "switch", "-qc", "mine")
    commit(own, {"a": "a"})
    git(own, "switch", "-q", "stable")
    folder = clone("--depth=1", "--no-single-branch", "--branch=mine")
    found = read_repository(folder)
    assert found.why_no_review().endswith("Run `git fetch --unshallow`.")
    copy = copy_of(gitlab, found, tmp_path)
    git(copy, "fsck")
    assert git(copy, "rev-list", "--count", "mine") == "1"


def test_a_partial_clone_is_refused_and_fetches_nothing(own, clone, gitlab):
    git(own, "config", "uploadpack.allowFilter", "true")
    folder = clone("--filter=blob:none", "--no-checkout")
    before = fingerprint(folder)
    with pytest.raises(BellpullError, match="is a partial clone"):
        gitlab.import_repository(read_repository(folder))
    assert fingerprint(folder) == before


def test_outside_a_repository_and_in_an_empty_one_it_says_so(tmp_path):
    (tmp_path / "plain").mkdir()
    with pytest.raises(BellpullError, match="plain is not in a git repository"):
        read_repository(tmp_path / "plain")
    with pytest.raises(BellpullError, match="has no commit on trunk yet"):
        read_repository(new_repository(tmp_path / "empty", commits=0))


def test_it_names_what_the_agent_does_not_see(own, tmp_path):
    library = new_repository(tmp_path / "library")
    for path in ("edited", "put-away", "lost"):
        add_submodule(own, library, path, "git@127.0.0.1:library.git")
    commit(own, {".gitattributes": "*.psd filter=lfs\n", "a.psd": "pointer", ".gitignore": "ignored\n"})
    git(own, "submodule", "deinit", "-q", "put-away", "lost")
    (own / ".git/modules/lost").rename(tmp_path / "elsewhere")
    for name in ("count", "new", "ignored", "edited/count"):
        (own / name).write_text("other")
    work, submodules, pointers = read_repository(own).unseen()
    assert work == "The agent does not see your uncommitted work: count, new, edited/count."
    assert submodules.startswith("The agent does not see these submodules: lost. ")
    assert "Git LFS" in pointers


def test_nothing_of_the_repository_is_run_written_or_shared(own, gitlab, tmp_path):
    add_submodule(own, new_repository(tmp_path / "library"), "library", "../library.git")
    git(own, "tag", "-am", "One", "v1")
    ran, program = tmp_path / "ran", tmp_path / "program"
    program.write_text(f'#!/bin/sh\necho "$0 $*" >>{ran}\nexit 1\n')
    program.chmod(0o755)
    for folder, git_dir in ((own, own / ".git"), (own / "library", own / ".git/modules/library")):
        for hook in ("post-index-change", "reference-transaction", "post-checkout", "pre-auto-gc"):
            (git_dir / "hooks" / hook).symlink_to(program)
        (git_dir / "info/attributes").write_text("count filter=own\n")
        for key in ("core.fsmonitor", "filter.own.clean", "filter.own.process", "uploadpack.packObjectsHook"):
            git(folder, "config", key, program)
        git(folder, "config", "filter.own.required", "true")
        os.utime(folder / "count", (1, 1))  # Git must now read it, and would renew the index.
    before = fingerprint(own)

    found = read_repository(own)
    assert list(found.unseen()) == []
    copy = copy_of(gitlab, found, tmp_path)

    assert (fingerprint(own), ran.exists()) == (before, False)
    assert list(tmp_path.glob("gitlab/**/alternates")) == []
    own.rename(tmp_path / "gone")
    git(copy, "fsck")
    assert (found.project, git(copy, "describe")) == ("acme/local/My-app-2", "v1")


def test_the_repositorys_own_pipeline_is_never_started(own, gitlab):
    commit(own, {".gitlab-ci.yml": "test:\n  script: 'true'\n"})
    found = read_repository(own)
    gitlab.import_repository(found)
    with pytest.raises(GitlabCreateError, match="Pipelines are disabled"):
        project_of(gitlab, found).pipelines.create({"ref": "stable"})


def project_of(gitlab, repository):
    session = requests.Session()
    session.trust_env = False
    return Gitlab(gitlab.url, private_token="sandbox-owner", session=session).projects.get(repository.project)
