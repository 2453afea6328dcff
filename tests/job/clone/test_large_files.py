"""Files in Git LFS, with and without the real git-lfs."""

import hashlib
import json
import os
import shutil
import subprocess
from base64 import b64encode

import pytest

from tests.world.jobs.rig import PASSWORD, Handler, Rig

PICTURE = b"a large picture\n"
OID = hashlib.sha256(PICTURE).hexdigest()
POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{OID}\nsize {len(PICTURE)}\n"
needs_git_lfs = pytest.mark.skipif(not shutil.which("git-lfs"), reason="git-lfs is not installed")


class LfsHandler(Handler):
    def serve_git(self, body):
        rig = self.server.rig
        login = "Basic " + b64encode(f"deploy:{PASSWORD}".encode()).decode()
        if "/info/lfs/" not in self.path or self.headers["Authorization"] != login:
            super().serve_git(body)
        elif self.path.endswith("/batch"):
            download = {"download": {"href": f"{rig.brief['clone']['url']}/info/lfs/{OID}"}}
            found = {"actions": download} if rig.has_picture else {"error": {"code": 404, "message": "Gone"}}
            answer = {"objects": [{"oid": OID, "size": len(PICTURE), **found}]}
            self.reply(200, json.dumps(answer).encode(), {"Content-Type": "application/vnd.git-lfs+json"})
        else:
            self.reply(200, PICTURE, {})


@pytest.fixture
def rig(tmp_path):
    app = tmp_path / "repositories/app"
    app.mkdir(parents=True)
    (app / "art.psd").write_text(POINTER)
    (app / ".gitattributes").write_text("*.psd filter=lfs -text\n")
    # Nothing listens there, so a download that obeyed this file would fail.
    (app / ".lfsconfig").write_text("[lfs]\nurl = http://127.0.0.1:9/elsewhere\n")
    script = "git init -qb trunk; git add .; git -c user.name=A -c user.email=a@example.com commit -qm Art"
    subprocess.run(["sh", "-ec", script], cwd=app, check=True)
    rig = Rig(tmp_path, app.parent)
    rig.server.RequestHandlerClass, rig.has_picture = LfsHandler, True
    yield rig
    rig.close()


@needs_git_lfs
def test_the_files_take_the_place_of_their_pointers_and_are_no_change(rig):
    script = 'touch art.psd; cat art.psd; git status -s; cat; find .. -type f -exec cat {} + >"$HOME/seen"'
    assert rig.run(script) == 0
    assert rig.result["answer"].startswith(f"{PICTURE.decode()}Be brief.\n\nExplain")
    assert rig.bodies("changes") == []
    assert PASSWORD.encode() not in (rig.folder / "seen").read_bytes()


@needs_git_lfs
@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")
def test_an_isolated_agent_owns_them_and_they_are_no_change(rig):
    rig.brief["agent"]["isolate"] = True
    assert rig.run('cat art.psd; find . ! -user "$(id -u)"') == 0
    assert (rig.result["answer"], rig.bodies("changes")) == (PICTURE.decode(), [])


@needs_git_lfs
def test_a_file_that_cannot_be_downloaded_stays_a_pointer(rig):
    rig.has_picture = False
    assert rig.run("cat art.psd -") == 0
    assert rig.result["answer"].startswith(POINTER)
    assert "Git LFS files: not all of them could be downloaded." in rig.result["answer"]


def test_without_git_lfs_the_agent_is_told_that_pointers_stand_in(rig):
    tools = rig.folder / "tools"
    tools.mkdir()
    for name in ("git", "sh", "cat"):
        (tools / name).symlink_to(shutil.which(name))
    rig.environment |= {"PATH": str(tools), "GIT_CONFIG_NOSYSTEM": "1"}
    assert rig.run("cat art.psd -") == 0
    assert rig.result["answer"].startswith(POINTER)
    assert "Pointers stand in for Git LFS files: the job's image has no git-lfs." in rig.result["answer"]
