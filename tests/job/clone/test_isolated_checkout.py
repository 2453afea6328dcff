"""The files of an isolated agent's checkout, which its own user writes."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from bellpull.job.agent_user import AgentUser
from bellpull.job.clone.mirror import CloningGit
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop
from tests.world.jobs.rig import PASSWORD, Rig, commit, handed_in

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")

KEY = "the-model-key"


@pytest.fixture
def rig(rig):
    rig.brief["agent"]["isolate"] = True
    rig.environment["ANTHROPIC_API_KEY"] = KEY
    rig.environment["ANTHROPIC_BASE_URL"] = rig.environment["BELLPULL_URL"]
    return rig


@pytest.fixture
def shared():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


def wrap_git(rig, folder, before="", after=""):
    """Run these commands around the git that writes the files."""
    real = f'{shutil.which("git")} "$@"'
    script = (
        f'case "$*" in *"reset --quiet"*) {before or ":"}; {real} && {after or ":"};; *) exec {real};; esac'
    )
    (folder / "git").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "git").chmod(0o755)
    rig.environment["PATH"] = f"{folder}:{rig.environment['PATH']}"


def test_no_file_changes_hands_after_git_has_written_it(rig, shared):
    describe = "stat -c '%u %g %z' file.txt"
    wrap_git(rig, shared, after=f"{describe} >{shared}/written")
    assert rig.run(f'{describe}; find . ! -user "$(id -u)" -o ! -group "$(id -g)"') == 0
    assert rig.result["answer"] == (shared / "written").read_text()


def test_the_git_that_writes_them_has_no_secret_and_no_right_of_roots(rig, shared):
    rig.launcher = ["setpriv", "--groups=4"] if shutil.which("setpriv") else []
    wrap_git(
        rig,
        shared,
        before=f"env >{shared}/variables; grep -E '^(Uid|Gid|Groups|CapPrm)' /proc/$$/status >{shared}/ids",
    )
    assert rig.run("grep -E '^(Uid|Gid|Groups|CapPrm)' /proc/$$/status") == 0
    assert rig.result["answer"] == (shared / "ids").read_text()
    assert [text for text in (KEY, PASSWORD) if text in (shared / "variables").read_text()] == []


def test_the_mirror_and_the_record_of_the_checkout_stay_roots(rig):
    assert rig.run("ls -d ../origin.git ../cloned-index && find ../origin.git ../cloned-index -writable") == 0
    assert rig.result["answer"].split() == ["../cloned-index", "../origin.git"]


def test_an_edit_that_keeps_the_size_and_the_time_is_handed_in(rig):
    """With so few files, it is mostly made in the checkout's own second too."""
    assert rig.run('touch -r file.txt ~/time; printf "ON TRUNK" >file.txt; touch -r ~/time file.txt') == 0
    assert handed_in(rig)["paths"] == ["file.txt"]


def test_a_git_that_only_root_can_reach_writes_them_as_root(rig):
    wrap_git(rig, rig.folder, before=f"id -u >{rig.folder}/user")
    assert rig.run("echo more >>file.txt") == 0
    assert ((rig.folder / "user").read_text(), handed_in(rig)["paths"]) == ("0\n", ["file.txt"])


def test_a_submodule_is_the_agents_too(tmp_path):
    """The project is its own submodule, at its first commit."""
    app = tmp_path / "repositories/app"
    commit(app, {"first.txt": "first\n"})
    first = (app / ".git/refs/heads/main").read_text().strip()
    (app / "inner").mkdir()
    subprocess.run(
        ["git", "update-index", "--add", "--cacheinfo", f"160000,{first},inner"], cwd=app, check=True
    )
    commit(app, {".gitmodules": '[submodule "inner"]\npath = inner\nurl = ../app\n'})
    with closing(Rig(tmp_path, app.parent)) as rig:
        rig.brief["agent"]["isolate"] = True
        rig.brief["clone"] |= {"ref": "refs/heads/main", "branch": "main", "max_submodules": 1}
        rig.replies["submodules"] = rig.brief["clone"] | {"project": "app"}
        assert rig.run('cat inner/first.txt; git status -s; find . ! -user "$(id -u)"') == 0
    assert (rig.result["answer"], rig.bodies("changes")) == ("first\n", [])


def test_git_alone_changes_its_user_to_write_the_files(shared):
    commit(shared / "clone", {"file.txt": "text"})
    (file := shared / "clone/file.txt").unlink()
    CloningGit(shared, Output(Secrets([])), Stop(), user := AgentUser()).write_files(file.parent, "HEAD")
    assert (file.stat().st_uid, file.stat().st_gid, file.parent.stat().st_uid) == (user.id, user.id, 0)


def with_system_settings(rig, shared, settings):
    (shared / "gitconfig").write_text(settings)
    wrap_git(rig, shared, before=f"export GIT_CONFIG_SYSTEM={shared}/gitconfig")


def test_the_images_settings_may_name_a_file_in_the_home_folder(rig, shared):
    with_system_settings(rig, shared, "[core]\nexcludesFile = ~/.gitignore\n")
    assert (rig.run("cat file.txt"), rig.result["answer"]) == (0, "on trunk")


@pytest.mark.parametrize("kind", ["process", "smudge"])
def test_the_images_git_lfs_may_be_in_a_folder_of_roots(rig, shared, kind):
    (rig.folder / "git-lfs").write_text('#!/bin/sh\nexec git-lfs "$@"\n')
    (rig.folder / "git-lfs").chmod(0o755)
    (shared / "attributes").write_text("file.txt filter=lfs\n")
    command = f"{rig.folder}/git-lfs {kind.replace('process', 'filter-process')}"
    lfs = f'[filter "lfs"]\nrequired = true\n{kind} = {command}\n'
    with_system_settings(rig, shared, f"[core]\nattributesFile = {shared}/attributes\n{lfs}")
    assert (rig.run("cat file.txt"), rig.result["answer"]) == (0, "on trunk")
