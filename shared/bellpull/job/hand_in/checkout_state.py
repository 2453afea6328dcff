"""What is in the checkout while the agent works in it.

The job cannot take the agent's ids then, since the agent could signal it and its other threads would have
them too. So a copy of the job script reads the files, as a program of the agent's user.
"""

from __future__ import annotations

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import cast

from bellpull.job.hand_in.comparison import EMPTY_TREE
from bellpull.job.hand_in.history import AsCloned
from bellpull.job.hand_in.private_git import GitEntry
from bellpull.job.hand_in.snapshot import Snapshot, git_with_clone
from bellpull.job_protocol import WhyLeftOut

STATE_READER = """\
import os, sys
sys.path.insert(0, os.path.dirname(__file__))
import job_copy
job_copy.print_checkout_state(sys.argv[1])
"""


@dataclass
class CheckoutState:
    tree: str
    objects: str
    """The folder that holds the tree and its new files."""
    changed: dict[bytes, tuple[GitEntry, GitEntry]]
    """Each file that differs from an earlier state, or else from the clone, as it was and as it is."""
    changed_at: dict[bytes, float]
    left_out: dict[bytes, WhyLeftOut]

    @classmethod
    def parse(cls, printed: bytes) -> CheckoutState:
        told = json.loads(printed)
        rows = {os.fsencode(path): row for path, row in told["changed"].items()}
        return cls(
            told["tree"],
            told["objects"],
            {path: (GitEntry(*old), GitEntry(*new)) for path, (old, new, _) in rows.items()},
            {path: float(time) for path, (*_, time) in rows.items()},
            {os.fsencode(path): why for path, why in told["left_out"].items()},
        )


def state_request(cloned: AsCloned, scratch: Path, since: CheckoutState | None) -> str:
    """Return the argument for `print_checkout_state`."""
    paths = {"files": cloned.files, "index": cloned.index, "mirror": cloned.mirror, "scratch": scratch}
    request = {
        "paths": {name: str(path) for name, path in paths.items()},
        "since": since.tree if since else cloned.head or EMPTY_TREE,
        "objects": [since.objects] if since else [],
    }
    return json.dumps(request)


def print_checkout_state(argument: str) -> None:
    request = json.loads(argument)
    paths = SimpleNamespace(**{name: Path(path) for name, path in request["paths"].items()})
    cloned = cast("AsCloned", paths)
    git = git_with_clone(cloned, paths.scratch)
    for objects in request["objects"]:
        git.read_objects_of(Path(objects))
    snapshot = Snapshot(git, cloned)
    tree = snapshot.of_files(None, set())
    changed = {os.fsdecode(path): sides for path, sides in git.changed_files(request["since"], tree).items()}
    state = {
        "tree": tree,
        "objects": str(git.folder / "objects"),
        "changed": {path: [*sides, last_change(git.files / path)] for path, sides in changed.items()},
        "left_out": {os.fsdecode(path): why for path, why in snapshot.left_out.items()},
    }
    json.dump(state, sys.stdout)


def last_change(file: Path) -> float:
    """When the file last changed. For one that is gone, when the nearest folder above it did."""
    return next(filter(os.path.lexists, (file, *file.parents))).lstat().st_ctime
