"""The unprivileged user that a job which runs as root gives to the agent."""

from __future__ import annotations

import codecs
import contextlib
import grp
import os
import pwd
import random
import re
from collections.abc import Iterator
from pathlib import Path

from bellpull.decoding import TEXT_ENCODINGS

AGENT_USER_NAME = "bellpull-agent"
AGENT_USER_IDS = range(30_000, 60_000)  # A rootless container has no ids beyond 65,535.
# CHOWN, DAC_OVERRIDE, FOWNER, KILL, SETGID and SETUID.
NEEDED_CAPABILITIES = sum(1 << bit for bit in (0, 1, 3, 5, 6, 7))


def is_taken_id(number: int) -> bool:
    for look_up in (pwd.getpwuid, grp.getgrgid):
        with contextlib.suppress(KeyError):
            look_up(number)
            return True
    return False


class AgentUser:
    """The user that the agent runs as.

    Its id is random for each job, so that jobs on one machine do not share a user.
    """

    def __init__(self) -> None:
        self.id = random.SystemRandom().choice(AGENT_USER_IDS)
        while is_taken_id(self.id):
            self.id = random.SystemRandom().choice(AGENT_USER_IDS)
        # Python loads a codec on first use, from a folder that this user may not be able to read.
        for encoding in TEXT_ENCODINGS:
            codecs.lookup(encoding)

    def is_possible(self) -> bool:
        try:
            found = re.search(r"CapEff:\s*(\w+)", Path("/proc/self/status").read_text())
            with self.acting():
                return bool(found and int(found[1], 16) & NEEDED_CAPABILITIES == NEEDED_CAPABILITIES)
        except OSError:
            return False

    @contextlib.contextmanager
    def acting(self) -> Iterator[None]:
        """Act as this user during the block.

        Root stays the saved user id, which a program that starts meanwhile loses.
        """
        with contextlib.ExitStack() as back:
            groups, group_ids = os.getgroups(), os.getresgid()
            os.setgroups([])
            back.callback(os.setgroups, groups)
            os.setresgid(self.id, self.id, self.id)
            back.callback(os.setresgid, *group_ids)
            os.setresuid(self.id, self.id, 0)
            back.callback(os.setresuid, 0, 0, 0)
            yield

    def become(self) -> None:
        """Give this user a new process's output pipes, and then the process, before it starts its program."""
        for pipe in (1, 2):
            os.fchown(pipe, self.id, self.id)
        os.setgroups([])
        os.setresgid(self.id, self.id, self.id)
        os.setresuid(self.id, self.id, 0)

    def may(self, mode: int, *paths: Path) -> bool:
        with self.acting():
            return all(os.access(path, mode) for path in paths)

    def give(self, folder: Path) -> None:
        """Make this user the owner of the folder and all that is in it.

        Call it only while no process of this user can change the folder.
        """
        os.lchown(folder, self.id, self.id)
        for _, folders, files, descriptor in os.fwalk(folder):
            for name in (*folders, *files):
                # Even a change to the same owner would make git read the file again.
                if os.lstat(name, dir_fd=descriptor).st_uid != self.id:
                    os.chown(name, self.id, self.id, dir_fd=descriptor, follow_symlinks=False)

    def register(self, settings: Path, home: Path) -> None:
        """Add the user to `passwd` and `group` in `settings`, which is `/etc`.

        Without a name, `whoami`, ssh and `initdb` fail.
        """
        entries = {
            "passwd": f"{AGENT_USER_NAME}:x:{self.id}:{self.id}::{home}:/bin/sh\n",
            "group": f"{AGENT_USER_NAME}:x:{self.id}:\n",
        }
        for name, entry in entries.items():
            with contextlib.suppress(OSError), (settings / name).open("r+") as file:
                file.write(entry if file.read().endswith("\n") else f"\n{entry}")
