"""Runs MiniStack until standard input closes, so that it ends even when the sandbox is killed outright.

Each line of that input is the id of a build to kill.
"""

import os
import runpy
import signal
import sys
import threading
from pathlib import Path

from bellpull.sandbox.ministack_builds import BuildHost


def _end_with_parent(builds: BuildHost) -> None:
    try:
        # Unbuffered, because a daemon thread that holds the buffer's lock aborts the interpreter's exit.
        for line in os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False):
            builds.kill(line.decode().strip())
        builds.close()
    finally:
        # The functions' workers share the process group that this process leads.
        os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    host = BuildHost(Path.cwd() / "builds")
    host.install()
    threading.Thread(target=_end_with_parent, args=(host,), daemon=True).start()
    runpy.run_module("ministack", run_name="__main__")
