import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.world.jobs.real import run_real_job


class Site:
    """A GitLab whose shop is private. Its owner works with real git, and its jobs run the real script."""

    def __init__(self, world, folder):
        self.world, self.folder, self.owner = world, folder, world.api("owner")
        self.owner.projects.update("acme/web/shop", {"visibility": "private"})
        self.shop = self.owner.projects.get("acme/web/shop")

    def create(self, name):
        fields = {"name": name, "namespace_id": self.owner.groups.get("acme").id, "visibility": "private"}
        return self.owner.projects.create(fields | {"initialize_with_readme": True})

    def push(self, script, project="acme/web/shop"):
        """Run a script in a new clone, push all branches and tags, and return the head."""
        url = self.world.gitlab.url.replace("://", "://owner:sandbox-owner@") + f"/{project}.git"
        steps = f"""git clone -q "$0" .; git config user.name Owner; git config user.email owner@example.com
            {script}
            git push -q origin 'refs/heads/*' 'refs/tags/*'; git rev-parse HEAD"""
        done = subprocess.run(
            ["sh", "-ec", steps, url],
            cwd=tempfile.mkdtemp(dir=self.folder),
            env={"PATH": os.environ["PATH"]},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()[-1]

    def link(self, submodules, project="acme/web/shop"):
        """`submodules` maps each path to an address and a commit."""
        lines = [
            f"""git config -f .gitmodules submodule.{path}.path {path}
            git config -f .gitmodules submodule.{path}.url {url}
            git update-index --add --cacheinfo 160000,{commit},{path}"""
            for path, (url, commit) in submodules.items()
        ]
        return self.push("\n".join([*lines, "git add .gitmodules; git commit -qm Link"]), project)

    def run(self, script, *words, quick=False, **where):
        """Ask, with a script as the agent, and return the lines that it prints."""
        thread = self.world.ask(*words, **where)
        self.home = Path(tempfile.mkdtemp(dir=self.folder))
        command = f'cat >"$HOME/prompt"; (set -e\n{script}\n) >"$HOME/printed"; echo "Ended with $?."'
        sent = run_real_job(self.world, command, self.home, quick=quick)
        self.answer, self.prompt = thread.posts()[-1], (self.home / "prompt").read_text()
        assert "Ended with 0." in self.answer, sent["finish"]
        self.has_changes = "changes" in sent
        return (self.home / "printed").read_text(errors="replace").splitlines()


@pytest.fixture
def site(world, tmp_path):
    return Site(world, tmp_path)
