"""Guidance comes from the default branch, and from nowhere outside it."""

import subprocess

import pytest

from bellpull.job.clone.checkout import Checkout
from bellpull.job.clone.default_branch import DefaultBranch, UnreadableFile
from bellpull.job.clone.mirror import CloningGit
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop

REPOSITORY = """
git init -qb main checkout; cd checkout; git config user.name T; git config user.email t@example.com
mkdir docs; echo 'Use tabs.' > docs/rules.md; echo @docs/rules.md > AGENTS.md
ln -s ../AGENTS.md docs/inside; ln -s ../../AGENTS.md docs/outside; ln -s /AGENTS.md absolute
git add .; git commit -qm Add; git checkout -qb change
echo 'Use spaces.' | tee -a AGENTS.md docs/rules.md; git commit -qam Change
git clone -q --bare . ../origin.git; git -C ../origin.git symbolic-ref HEAD refs/heads/main
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A job's, in which a branch that changes the guidance is checked out."""
    folder = tmp_path_factory.mktemp("job")
    subprocess.run(["sh", "-ec", REPOSITORY], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def branch(folder):
    return DefaultBranch(CloningGit(folder, Output(Secrets([])), Stop()), folder / "origin.git", "HEAD")


def test_the_checked_out_branch_has_no_say(folder):
    text = "\n".join(Checkout(folder, Output(Secrets([])), Stop()).guidance({}))
    assert "Use tabs." in text and "spaces" not in text


def test_a_project_with_no_default_branch_has_none(tmp_path):
    subprocess.run(["git", "init", "-q", "--bare", tmp_path / "origin.git"], check=True)
    assert Checkout(tmp_path, Output(Secrets([])), Stop()).guidance({}) == []


def test_a_link_is_followed_within_the_branch(branch):
    assert branch.find("docs/inside")[0] == "AGENTS.md"


@pytest.mark.parametrize("path", ["../AGENTS.md", "/AGENTS.md", "docs/outside", "absolute"])
def test_no_path_or_link_leads_out_of_it(branch, path):
    with pytest.raises(UnreadableFile, match="leads out"):
        branch.find(path)
