"""`bellpull try` as a newcomer runs it. The checks are for a checkout and for an installed wheel alike."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from bellpull.sandbox.waiting import wait_for
from tests.world.own_repository import add_submodule, commit, fingerprint, git, new_repository

_IN_THE_CHECKOUT = Path(sys.executable).with_name("bellpull")


class Newcomer:
    def __init__(self, folder, bellpull=_IN_THE_CHECKOUT):
        self.folder, self.scratch, self.home, self._bellpull = (
            folder,
            folder / "tmp",
            folder / "home",
            bellpull,
        )
        for each in (self.scratch, self.home):
            each.mkdir(parents=True)

    def start(self, cwd, *arguments, variables=None):
        own = {"HOME": self.home, "TMPDIR": self.scratch, "GIT_CEILING_DIRECTORIES": self.folder}
        return subprocess.Popen(
            [self._bellpull, *arguments],
            cwd=cwd,
            env={"PATH": os.environ["PATH"], **own, **(variables or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )

    def finish(self, process):
        """Return the exit status, the output's bytes and the messages, if no file was left behind."""
        try:
            output, messages = process.communicate(timeout=200)
        finally:
            process.terminate()
        assert [*self.scratch.iterdir(), *self.home.iterdir()] == []
        return process.returncode, output, messages.decode()

    def tries(self, cwd, *arguments, variables=None):
        return self.finish(self.start(cwd, "try", *arguments, variables=variables))


def check_a_change(newcomer):
    own = new_repository(newcomer.folder / "own", "trunk", commits=3000)
    inner, library = (new_repository(newcomer.folder / name, commits=7) for name in ("inner", "library"))
    add_submodule(library, inner, "inner", "/nowhere/inner.git")
    add_submodule(own, library, "vendor/library", "git@127.0.0.1:team/library.git")
    checked_out = own / "vendor/library"
    git(checked_out, "-c", f"submodule.inner.url={inner}", "submodule", "update", "-q", "inner")
    ran = newcomer.folder / "ran"
    git(own, "switch", "-qc", "mine")
    commit(own, {"dos.txt": b"caf\xe9\r\n", ".gitlab-ci.yml": f"test:\n  script: touch {ran}\n"})
    (own / "unsaved").write_text("Not committed.")
    before = fingerprint(own)
    agent = r"""echo $(git branch --show-current) $(git rev-list --count origin/trunk) $(ls)
        echo In the submodules: $(cat vendor/library/count vendor/library/inner/count); git status --short
        printf 'diff --git a/count b/count\n--- a/count\n+++ b/count\n@@ -1 +1 @@\n-3000\n+only said\n'
        printf 'th\351\r\n' >>dos.txt; printf '\0\1' >new.bin; echo 'a: 1' >plain.yml"""

    status, output, messages = newcomer.tries(own / "vendor", "Add tea", "--agent-command", agent)

    assert (status, fingerprint(own), ran.exists()) == (0, before, False), messages
    assert messages.startswith("Warning: the agent runs on this machine")
    assert "uncommitted work: unsaved." in messages and f"git -C {own} apply" in messages
    assert b"mine 3001 count dos.txt vendor\n  In the submodules: 7 7\n" in output
    assert b"would become a draft merge request" in output
    git(own, "apply", stdin=output)
    changed = [(own / name).read_bytes() for name in ("dos.txt", "new.bin", "count")]
    assert changed == [b"caf\xe9\r\nth\xe9\r\n", b"\0\1", b"3000\n"]


def check_no_repository(newcomer):
    (newcomer.folder / "plain").mkdir()
    new_repository(newcomer.folder / "empty", commits=0)
    for name, message in (("plain", "is not in a git repository"), ("empty", "has no commit on trunk yet")):
        before = fingerprint(newcomer.folder / name)
        status, output, messages = newcomer.tries(newcomer.folder / name, "Look", "--agent-command", "cat")
        assert (status, output, fingerprint(newcomer.folder / name)) == (1, b"", before)
        assert message in messages and len(messages.splitlines()) == 1


def check_ctrl_c(newcomer):
    own, noted = new_repository(newcomer.folder / "own"), newcomer.folder / "daemon"
    before = fingerprint(own)
    agent = f"(setsid sleep 300 & echo $! >{noted}.new; mv {noted}.new {noted}); sleep 300"
    process = newcomer.start(own, "try", "Wait", "--agent-command", agent)
    try:
        wait_for("the agent", lambda: noted.exists() or process.poll() is not None, seconds=200)
        started = [process.pid, int(noted.read_text())]
        for pid in started:
            started += _children(pid)
    finally:
        os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
    status, output, messages = newcomer.finish(process)

    assert (status, output, fingerprint(own)) == (130, b"", before)
    assert messages.splitlines()[-1].startswith("Interrupted.") and "Traceback" not in messages
    assert len(started) > 6 and [pid for pid in started if Path(f"/proc/{pid}").exists()] == []


def _children(pid):
    found = []
    with suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                found += map(int, (task / "children").read_text().split())
    return found
