"""For random edits of a repository, the pushed tree is the one that the agent's own git makes."""

import random
import shlex

import pytest

pytestmark = pytest.mark.slow

NAMES = [
    "a",
    "b",
    "a.b",
    "a-b",
    "é ü",
    "-n",
    '"q"',
    "*",
    ":x",
    "tab\t",
    "line\nbreak",
    "back\\slash",
    "\udcff",
]
CONTENTS = ["", "same", r"one\ntwo\n", r"one\r\ntwo\r\n", r"\0\377"]
# Whatever is in the way goes, so files, links and folders take each other's places.
FUNCTIONS = """
folder() { test -d "$1" -a ! -L "$1" || { rm -f "$1"; mkdir "$1"; }; }
"""


def quoted(parts):
    path = shlex.quote("./" + "/".join(parts))
    return path.replace("\udcff", "'\"$(printf '\\377')\"'")


def random_edits(chance, paths, count, *, with_git):
    def new_place():
        parts = chance.choices(NAMES, k=chance.randint(1, 3))
        if paths and chance.random() < 0.5:
            parts = [*chance.choice(paths)[: chance.randint(1, 3)], *parts[: chance.randint(0, 1)]]
        paths.append(parts)
        lines.extend(f"folder {quoted(parts[:depth])}" for depth in range(1, len(parts)))
        lines.append(f"rm -rf {quoted(parts)}")
        return quoted(parts)

    lines = [FUNCTIONS]
    for _ in range(count):
        old = quoted(chance.choice(paths)[: chance.randint(1, 3)]) if paths else "none"
        kinds = ["write"] * 4 + ["link", "delete", "move", "copy", "mode", "append"] + ["git"] * 2 * with_git
        match chance.choice(kinds):
            case "write":
                line = f"printf '{chance.choice([*CONTENTS, chance.random()])}' >{new_place()}"
            case "link":
                line = f"ln -s nowhere {new_place()}"
            case "delete":
                line = f"rm -rf {old}"
            case "move":
                line = f"mv {old} {new_place()} || true"
            case "copy":
                line = f"cp -a {old} {new_place()} || true"
            case "mode":
                line = f"test ! -f {old} || chmod {chance.choice(['755', '644'])} {old}"
            case "append":
                line = f"test ! -f {old} || echo more >>{old}"
            case "git":
                line = chance.choice(["git add -A", "git add -A; git commit -q --allow-empty -m Step"])
        lines.append(line)
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("seed", range(4))
def test_the_pushed_tree_is_the_agents(team, seed):
    chance, paths = random.Random(seed), []
    team.push("echo '*.b text' >.gitattributes" + random_edits(chance, paths, 60, with_git=False))
    edits = random_edits(chance, paths, 40, with_git=seed % 2)
    # With a copy of the repository, so that the agent's own stays as the edits left it.
    judge = "cp -a .git ~/judge; export GIT_DIR=~/judge GIT_WORK_TREE=.; git add -A; git write-tree >~/tree"
    team.ask(edits + judge)
    assert team.judge("git rev-parse HEAD^{tree}") == (team.folder / "tree").read_text().strip()
