"""Generated repositories, kept as a server keeps them."""

import random
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from tests.world.jobs.rig import PASSWORD, Rig

_FILES_IN_A_COMMIT = 3


def generate(repository: Path, *, files: int, lines: int, commits: int) -> None:
    """The first commit adds every file, with lines of about 35 bytes. Each later one adds a line to a few."""
    git = ["git", "-C", str(repository)]
    repository.mkdir()
    subprocess.run([*git, "init", "--quiet", "--bare", "--initial-branch=trunk"], check=True)
    history = b"".join(part.encode() for part in _history(files, lines, commits))
    subprocess.run([*git, "fast-import", "--quiet"], input=history, check=True)
    # With deltas and a bitmap, serving it takes little of anybody's time. One commit has no deltas to find.
    subprocess.run([*git, "repack", "-adbq", "-f" if commits > 1 else "--window=0"], check=True)


def new_rig(root: Path) -> closing[Rig]:
    """Its folder is open to an isolated agent, or the job would work elsewhere than the plain clone."""
    folder = Path(tempfile.mkdtemp(dir=root))
    for each in (root, folder):
        each.chmod(0o755)
    return closing(Rig(folder, root))


def file_path(number: int) -> str:
    return f"part{number % 40}/module{number // 40 % 50}/file{number}.py"


def plain_clone(rig: Rig) -> subprocess.Popen[bytes]:
    """Start `git clone` of the rig's repository."""
    url = rig.brief["clone"]["url"].replace("://", f"://deploy:{quote(PASSWORD)}@")
    return subprocess.Popen(["git", "clone", "--quiet", url, "plain"], cwd=rig.folder, env=rig.environment)


def _history(files: int, lines: int, commits: int) -> Iterator[str]:
    chance = random.Random(0)  # noqa: S311

    def line() -> str:
        return f"value_{chance.getrandbits(24):x} = compute({chance.getrandbits(32)})\n"

    texts = ["".join(line() for _ in range(lines)) for _ in range(files)]
    for commit in range(commits):
        yield f"commit refs/heads/trunk\ncommitter A <a@example.com> {1_700_000_000 + commit} +0000\n"
        yield "data 5\nWork\n"
        for number in chance.sample(range(files), _FILES_IN_A_COMMIT) if commit else range(files):
            texts[number] += line()
            yield f"M 100644 inline {file_path(number)}\ndata {len(texts[number])}\n{texts[number]}"
