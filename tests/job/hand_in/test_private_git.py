"""The git that reads the agent's files gets none of the job's variables, and none of the machine's settings."""

import os
import subprocess
import time

import pytest

from bellpull.job.hand_in.private_git import PLAIN, GitEntry, PrivateGit


@pytest.fixture
def new_git(tmp_path):
    (tmp_path / "files").mkdir()
    return lambda: PrivateGit(tmp_path / "files", tmp_path)


def variables_of(git):
    """What a program that git starts would get."""
    printed = git.run("-c", "alias.variables=!env", "variables").decode()
    return dict(line.split("=", 1) for line in printed.splitlines() if "=" in line)


def test_it_has_the_jobs_path_and_none_of_its_secrets(new_git, monkeypatch):
    monkeypatch.setenv("CI_JOB_TOKEN", "secret")
    monkeypatch.setenv("PATH", path := f"{os.environ['PATH']}:/tools")
    variables = variables_of(new_git())
    assert "CI_JOB_TOKEN" not in variables and variables["PATH"].endswith(path)


def test_without_a_path_it_has_the_usual_one(new_git, monkeypatch):
    monkeypatch.delenv("PATH")
    monkeypatch.setattr(PrivateGit, "run", lambda *_: b"")  # Git may be installed somewhere else.
    assert new_git()._environment["PATH"] == os.defpath


def test_it_reads_no_settings_of_the_user_or_the_machine(new_git, monkeypatch, tmp_path):
    (tmp_path / ".gitconfig").write_text("[core]\nfsmonitor = program\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    git = new_git()
    assert git.line("config", "core.fsmonitor") == ""
    expected = {"HOME": str(git.folder), "GIT_CONFIG_NOSYSTEM": "1", "GIT_ATTR_NOSYSTEM": "1"}
    assert expected.items() <= variables_of(git).items()


def test_its_repository_is_its_own_and_its_files_are_the_agents(new_git):
    git = new_git()
    assert git.line("rev-parse", "--absolute-git-dir") == str(git.folder)
    assert variables_of(git)["GIT_WORK_TREE"] == str(git.files) and not list(git.files.iterdir())
    assert git.line("rev-parse", "--is-inside-work-tree") == "true"


def test_a_replacement_ref_cannot_swap_an_object(new_git):
    git = new_git()
    real, other = git.store(b"real"), git.store(b"other")
    git.run("update-ref", f"refs/replace/{real}", other)
    assert git.contents([real]) == {real: b"real"}


def test_it_stops_at_its_deadline(new_git):
    git = new_git()
    git.deadline = time.monotonic() - 1
    with pytest.raises(subprocess.TimeoutExpired):
        git.run("version")


def test_it_takes_no_name_that_macos_reads_as_the_git_folder(new_git):
    git = new_git()
    entry = GitEntry(PLAIN, git.store(b""))
    git.set_entries({".g\u200cit/config".encode(): entry, b"kept": entry})
    assert list(git.entries()) == [b"kept"]
