"""The job reads what an agent has left with the agent's rights, and follows no link of the agent's."""

import os
from contextlib import contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from bellpull.job import agent_user, steps
from bellpull.job.agent import running, setup_step
from bellpull.job.agent.shell import AgentShell
from bellpull.job.agent_user import AgentUser
from bellpull.job.hand_in.output_files import BadOutputFile, read_output_file
from bellpull.job.hand_in.private_git import PrivateGit, regular_content
from bellpull.job.isolation import Confinement
from bellpull.job.stop import RunEnded


@pytest.fixture
def secret(tmp_path):
    (file := tmp_path / "private/answer.md").parent.mkdir()
    file.write_text("Secret")
    return file


@pytest.mark.parametrize("link", ["output", "output/answer.md"])
def test_neither_an_output_file_nor_its_folder_may_be_a_link(tmp_path, secret, link):
    (tmp_path / link).parent.mkdir(exist_ok=True)
    (tmp_path / link).symlink_to(secret.parent if link == "output" else secret)
    with pytest.raises(BadOutputFile, match=r"^unreadable$"):
        read_output_file(tmp_path, "answer.md", 100)


def test_only_a_regular_file_has_content(tmp_path, secret):
    (tmp_path / "link").symlink_to(secret)
    assert [regular_content(tmp_path / name) for name in ("link", "private", "missing")] == [b""] * 3
    assert regular_content(secret) == b"Secret"
    secret.parent.rename(tmp_path / "output")
    assert read_output_file(tmp_path, "answer.md", 100) == "Secret"


def test_the_jobs_git_borrows_no_link_and_no_setting(tmp_path, secret):
    (theirs := tmp_path / "theirs").mkdir()
    for name in ("index", "shallow", "config"):
        (theirs / name).write_text("Theirs")
    (theirs / "packed-refs").symlink_to(secret)
    git = SimpleNamespace(folder=tmp_path / "ours")
    PrivateGit.borrow(git, theirs, has_objects=False)
    assert sorted(file.name for file in git.folder.iterdir()) == ["index", "shallow"]


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")
def test_the_agent_is_given_a_link_and_not_what_it_leads_to(tmp_path, secret, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "checkout").mkdir()
    (folder / "link").symlink_to(secret)
    (user := AgentUser()).give(folder)
    assert [path.lstat().st_uid for path in (folder, folder / "link", secret)] == [user.id, user.id, 0]


def test_the_job_takes_the_agents_ids_and_then_its_own_again(monkeypatch):
    """The ids are only noted, since a process that has set wrong ones cannot go back."""
    user, ids = AgentUser(), {"groups": ([4],), "resgid": (1, 2, 3), "resuid": (0, 0, 0)}
    own = dict(ids)
    setters = {f"set{kind}": partial(lambda kind, *new: ids.update({kind: new}), kind) for kind in ids}
    system = SimpleNamespace(getgroups=lambda: [4], getresgid=lambda: (1, 2, 3), **setters)
    monkeypatch.setattr(agent_user, "os", system)
    with user.acting():
        assert ids == {"groups": ([],), "resgid": (user.id,) * 3, "resuid": (user.id, user.id, 0)}
    assert ids == own


class Rights:
    """An agent's user, and a reader that notes whose rights it had."""

    def __init__(self):
        self.whose, self.reads = "job", []

    @contextmanager
    def acting(self):
        self.whose = "agent"
        yield
        self.whose = "job"

    def read(self, *_):
        self.reads.append(self.whose)
        return MagicMock(bodies=lambda: (None, None))


@pytest.mark.parametrize(
    ("step", "arguments", "reads"),
    [
        (setup_step.ProjectSetup._run_scripts, [None], 1),
        (steps.JobSteps._hand_in, [None], 2),
        (steps.JobSteps._hand_in_review, [], 1),
        (steps.JobSteps._add_question, [{}], 1),
        (steps.JobSteps._add_files, [{}], 1),
        (steps.JobSteps._add_unused_files, [{}], 1),
        (running.AgentProcess._run_with_model, [None, {}, MagicMock()], 1),
    ],
)
@pytest.mark.parametrize("is_isolated", [True, False])
def test_each_step_reads_with_an_isolated_agents_rights(monkeypatch, step, arguments, reads, is_isolated):
    rights, job = Rights(), MagicMock()
    confinement = Confinement(rights, None, [])
    shell = SimpleNamespace(confinement=confinement if is_isolated else None)
    job._shell.call_as_user = partial(AgentShell.call_as_user, shell)
    job._shell.as_user, job._output.findings.close = partial(AgentShell.as_user, shell), rights.read
    for reader in (
        "find_work",
        "HandIn",
        "review_files",
        "named_files",
        "unused_files",
        "question_file",
    ):
        monkeypatch.setattr(steps, reader, rights.read)
    monkeypatch.setattr(setup_step, "find_setup_files", rights.read)
    monkeypatch.setattr(running, "model_access", MagicMock())
    step(job, *arguments)
    assert rights.reads == ["agent" if is_isolated else "job"] * reads


def test_a_review_that_cannot_be_read_does_not_keep_the_job_from_reporting(monkeypatch):
    job = MagicMock()
    job._shell.as_user = nullcontext
    monkeypatch.setattr(steps, "review_files", MagicMock(side_effect=[LookupError, RunEnded]))
    assert steps.JobSteps._hand_in_review(job) is False
    with pytest.raises(RunEnded):
        steps.JobSteps._hand_in_review(job)
