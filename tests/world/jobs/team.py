"""People who push with real git, ask a real job for a change and check it, as the fixture `team`."""

import os
import subprocess

import pytest

from tests.world.changes.publishing import opened
from tests.world.jobs.real import run_real_job


class Team:
    """A private project. Its people work in a clone of their own, and judge in a fresh one."""

    def __init__(self, world, folder):
        self.world, self.folder = world, folder
        self.project = world.api("owner").projects.get("acme/web/shop")
        world.gitlab._gitlab.state.project("acme/web/shop").visibility = "private"
        self._repository = self.project.http_url_to_repo.replace("://", "://owner:sandbox-owner@")
        self._clones = 0
        self.answer, self.sent = "", {}

    def in_clone(self, script, branch="main"):
        self._clones += 1
        names = {"NAME": "Owner", "EMAIL": "owner@example.com"}
        identity = {f"GIT_{who}_{key}": names[key] for who in ("AUTHOR", "COMMITTER") for key in names}
        done = subprocess.run(
            [
                "sh",
                "-ec",
                f'git clone -qb "$1" "$0" "$2"; cd "$2"\n{script}',
                self._repository,
                branch,
                self.folder / f"clone-{self._clones}",
            ],
            # Without the machine's settings, which turn git-lfs on where it is installed.
            env={"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1", **identity},
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.decode(errors="replace").strip()

    def push(self, script, branch="main"):
        self.in_clone(f"{script}\ngit add -A; git commit -qm Prepare; git push -q origin HEAD", branch)

    def ask(self, script, **where):
        thread = self.world.ask(**where)
        self.sent = run_real_job(self.world, f"set -e\n{script}\necho Done.", self.folder)
        self.answer = thread.posts()[-1]
        assert "Done." in self.answer

    @property
    def requests(self):
        return opened(self.project)

    def judge(self, script):
        """On the branch of the one merge request that was opened."""
        assert len(self.requests) == 1, self.answer
        return self.in_clone(f"git fsck --strict\n{script}", self.requests[0].source_branch)

    def changed(self):
        return self.judge("git diff --name-status HEAD^ HEAD").replace("\t", " ").splitlines()

    def left_out(self):
        """The reasons by name, as the thread has them."""
        lines = self.answer.partition("Left out")[2].splitlines()
        return dict(line[3:].split("`: ") for line in lines if line.startswith("- `"))


@pytest.fixture
def team(world, tmp_path):
    return Team(world, tmp_path)
