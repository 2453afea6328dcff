"""A disk that the agent fills, and files that would fill it."""

import shutil
import subprocess

import pytest

from bellpull.job.hand_in.snapshot import LARGEST_STORED_BYTES
from bellpull.job_limits import MAX_EXPANDED_BYTES
from tests.world.jobs.rig import Rig, handed_in, make_repository

FILL = 'cat /dev/zero >"$TMPDIR/cache" 2>/dev/null'


@pytest.fixture
def small_disk(rig):
    """The job's folder is on a disk of 48 MB, in a namespace of its own."""
    mount = 'mount -t tmpfs -o size=48m tmpfs "$TMPDIR" && exec "$@"'
    rig.launcher = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    if not shutil.which("unshare") or subprocess.run([*rig.launcher, "true"], env=rig.environment).returncode:
        pytest.skip("This machine gives a test no disk of its own.")
    return rig


def test_changes_are_handed_in_from_a_full_disk(small_disk):
    assert small_disk.run(f"echo more >>file.txt; {FILL}; echo done") == 0
    assert (handed_in(small_disk)["paths"], small_disk.result["detail"]) == (["file.txt"], "")


def test_changes_that_the_reserve_cannot_hold_are_lost_to_a_named_cause(small_disk):
    assert small_disk.run("cat /dev/zero >big 2>/dev/null; echo done") == 0
    assert small_disk.result["answer"] == "done\n"
    assert small_disk.result["detail"].endswith("could not be handed in. The runner's disk is full.")


def test_an_agent_that_fails_on_a_full_disk_has_that_named(small_disk):
    assert small_disk.run(FILL) == 1
    assert small_disk.result["detail"] == "The agent exited with status 1. The runner's disk is full."


def test_a_file_too_large_to_hand_in_is_not_copied_first(rig):
    assert LARGEST_STORED_BYTES == MAX_EXPANDED_BYTES
    rig.launcher = ["sh", "-c", 'ulimit -S -f 80000 && exec "$@"', "sh"]  # Too few blocks for a copy.
    assert rig.run(f"ulimit -S -f unlimited; truncate -s {MAX_EXPANDED_BYTES + 1} big; touch new") == 0
    body = handed_in(rig)
    assert (body["paths"], body["left_out"]) == (["new"], [{"name": "big", "why": "too_large"}])


@pytest.mark.slow
def test_a_file_of_that_size_may_still_be_moved(tmp_path):
    make_repository(tmp_path)
    commit = "git add big && git -c user.name=Test -c user.email=test@example.com commit -qm big"
    script = f"git switch -qf trunk && truncate -s {MAX_EXPANDED_BYTES + 1} big && {commit}"
    subprocess.run(["sh", "-c", script], cwd=tmp_path / "app", check=True)
    (tmp_path / "job").mkdir()
    rig = Rig(tmp_path / "job", tmp_path)
    try:
        assert rig.run("mv big moved; echo done") == 0
    finally:
        rig.close()
    assert (handed_in(rig)["paths"], handed_in(rig)["left_out"]) == (["big", "moved"], [])
