import gzip
import json
import subprocess
from base64 import b64decode

import pytest

from tests.job.rig import READ_TOKEN, VARIED

COMMIT = "git add -A && git -c user.name=A -c user.email=a@example.com commit -qm work"
ODD_NAME = '-é "a"\t*\n.txt'
EDITS = r"""set -e
echo two >>edit.txt; echo more >>tracked.log; printf 'three\r\n' >>dos.txt
rm delete.txt; mv move.txt moved.txt; rm -r folder; echo flat >folder
printf '\0\377\r\n' >binary; : >empty; echo odd >"./$ODD_NAME"; echo ignored >new.log
echo new >new.sh; chmod +x new.sh; chmod -x run.sh
"""
WRITTEN = {
    "edit.txt": ("update", b"one\ntwo\n"),
    "tracked.log": ("update", b"tracked\nmore\n"),
    "dos.txt": ("update", b"one\r\ntwo\r\nthree\r\n"),
    "run.sh": ("update", b"true\n"),
    "moved.txt": ("move", VARIED["move.txt"]),
    "folder": ("create", b"flat\n"),
    "binary": ("create", b"\0\xff\r\n"),
    "empty": ("create", b""),
    "new.sh": ("create", b"new\n"),
    ODD_NAME: ("create", b"odd\n"),
}
SETTINGS = """
printf '#!/bin/sh\ntouch "%s/ran"\n' "$HOME" >"$HOME/mark"; chmod +x "$HOME/mark"
mkdir -p .git/hooks; cp "$HOME/mark" .git/hooks/post-index-change
echo '* filter=mark text' >.git/info/attributes; echo binary >.git/info/exclude
for scope in --local --global; do
    git config $scope filter.mark.clean "$HOME/mark"; git config $scope core.fsmonitor "$HOME/mark"
    git config $scope core.autocrlf true; git config $scope core.fileMode false
done
"""


@pytest.fixture(autouse=True)
def _varied_branch(rig):
    rig.brief["clone"]["ref"] = "refs/heads/varied"


def handed_in(rig):
    assert rig.actions[-2:] == ["changes", "finish"]
    (body,) = rig.bodies("changes")
    return body


def patched(rig):
    """A new clone, with the files as stored, after `git apply`."""
    folder = rig.folder / "patched"
    script = """git clone -qn -b varied "$0" "$1" && cd "$1" && mkdir -p .git/info &&
        echo '* -text -eol' >.git/info/attributes && git reset -q --hard && git apply -"""
    subprocess.run(
        ["sh", "-c", script, rig.repositories / "app", folder],
        input=gzip.decompress(b64decode(handed_in(rig)["patch"])),
        env={"PATH": rig.environment["PATH"]},
        check=True,
    )
    return folder


@pytest.mark.parametrize(
    "then",
    ["", f"git switch -qc other; {COMMIT}", "rm -rf .git", SETTINGS],
    ids=["left", "committed", "no .git", "own settings"],
)
def test_every_kind_of_change_arrives_byte_for_byte(rig, then):
    rig.environment["ODD_NAME"] = ODD_NAME
    assert rig.run(EDITS + then) == 0
    body = handed_in(rig)
    files = {file["path"]: file for file in body["files"]}
    written = {
        path: (file["action"], b64decode(file["content"]))
        for path, file in files.items()
        if "content" in file
    }
    assert written == WRITTEN
    assert [(path, file["action"]) for path, file in files.items()][:2] == [
        ("delete.txt", "delete"),
        ("folder/inner.txt", "delete"),
    ]
    assert files["moved.txt"]["previous_path"] == "move.txt"
    assert [path for path, file in files.items() if file["executable"]] == ["new.sh"]
    assert [path for path, file in files.items() if file["was_executable"]] == ["run.sh"]
    assert (len(files), body["paths"], body["problem"], body["patch_is_partial"]) == (
        12,
        sorted(files),
        None,
        False,
    )
    assert not (rig.folder / "ran").exists()
    folder = patched(rig)
    assert {path: (action, (folder / path).read_bytes()) for path, (action, _) in WRITTEN.items()} == WRITTEN
    assert not (folder / "delete.txt").exists()


def test_untouched_files_are_no_change_whatever_their_attributes(rig):
    assert rig.run("touch *; echo ignored >new.log; git status --short") == 0
    assert (rig.bodies("changes"), rig.result["answer"]) == ([], "")


def test_a_failed_agent_hands_in_its_work_even_in_an_empty_repository(rig):
    rig.brief["clone"]["ref"] = None
    assert rig.run("echo first >first; exit 1") == 1
    assert rig.bodies("cloned") == [{"head_sha": None}]
    assert [(file["action"], file["path"]) for file in handed_in(rig)["files"]] == [("create", "first")]


@pytest.mark.parametrize(
    ("command", "problem", "paths"),
    [
        ("head -c 2000001 /dev/zero >big", "too_large", ["big"]),
        ("touch $(seq 100 300)", "too_large", [str(number) for number in range(100, 150)]),
        ("rm -r folder; ln -s . folder", "unsupported", ["folder", "folder/inner.txt"]),
        ("rmdir module", "unsupported", ["module"]),
        ("echo x >module/file", "unsupported", ["module/file"]),
        ("git init -q nested; echo x >nested/file", "unsupported", ["nested"]),
        ("rm .gitattributes; echo x >art.psd", "unsupported", [".gitattributes", "art.psd", "build.bat"]),
        (r"""echo x >"$(printf '\377')" """, "unsupported", ["\ufffd"]),
        ('touch "$BELLPULL_READ_TOKEN"', "secret", ["[redacted]"]),
    ],
)
def test_a_change_with_a_problem_has_no_files(rig, command, problem, paths):
    assert rig.run(command) == 0
    body = handed_in(rig)
    assert (body["problem"], body["files"], body["paths"]) == (problem, [], paths)
    assert READ_TOKEN.encode() not in gzip.decompress(b64decode(body["patch"]))


def test_a_new_secret_is_redacted_in_text_and_binary_files(rig):
    rig.run(r"""echo "$BELLPULL_READ_TOKEN" >>edit.txt; printf '\0%s' "$BELLPULL_READ_TOKEN" >binary""")
    assert (handed_in(rig)["problem"], handed_in(rig)["files"]) == ("secret", [])
    folder = patched(rig)
    assert (folder / "edit.txt").read_bytes() == b"one\n[redacted]\n"
    assert (folder / "binary").read_bytes() == b"\0[redacted]"


def test_a_secret_that_the_file_held_before_is_no_problem(rig):
    rig.environment["DATABASE_PASSWORD"] = "well-known"
    rig.run("echo 'port: 1' >>compose.yaml")
    assert handed_in(rig)["problem"] is None


def test_the_largest_files_stay_out_of_a_patch_that_would_not_fit(rig):
    rig.run("head -c 4200000 /dev/urandom >big; echo small >small")
    body = handed_in(rig)
    assert len(json.dumps(body)) < 5_500_000
    assert (body["problem"], body["patch_is_partial"]) == ("too_large", True)
    folder = patched(rig)
    assert ((folder / "small").exists(), (folder / "big").exists()) == (True, False)


def test_changes_that_cannot_be_handed_in_leave_the_answer_standing(rig):
    rig.statuses["changes"] = [500]
    assert rig.run("echo done; touch new", quick=True) == 0
    assert (rig.result["status"], rig.result["answer"]) == ("succeeded", "done\n")
    assert rig.result["detail"].startswith("The agent's changes could not be handed in.")
