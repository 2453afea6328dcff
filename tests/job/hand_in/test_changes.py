import gzip
import json
import os
import subprocess
from base64 import b64decode
from unittest.mock import ANY

import pytest

from tests.world.jobs.rig import READ_TOKEN, VARIED, handed_in

pytestmark = pytest.mark.slow

COMMIT = "git add -A && git -c user.name=A -c user.email=a@example.com commit -qm work"
ODD_NAME = '-é "a"\t*\n.txt'
EDITS = r"""set -e
echo two >>edit.txt; echo more >>tracked.log; printf 'three\r\n' >>dos.txt
rm delete.txt; mv move.txt moved.txt; rm -r folder; echo flat >folder
printf '\0\377\r\n' >binary; : >empty; echo odd >"./$ODD_NAME"; echo ignored >new.log
echo new >new.sh; chmod +x new.sh; chmod -x run.sh
"""
WRITTEN = {
    "edit.txt": b"one\ntwo\n",
    "tracked.log": b"tracked\nmore\n",
    "dos.txt": b"one\r\ntwo\r\nthree\r\n",
    "run.sh": b"true\n",
    "moved.txt": VARIED["move.txt"],
    "folder": b"flat\n",
    "binary": b"\0\xff\r\n",
    "empty": b"",
    "new.sh": b"new\n",
    ODD_NAME: b"odd\n",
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


def patched(rig):
    """A new clone, with the files as stored, after `git apply`."""
    folder = rig.folder / "patched"
    script = """git clone -qn -b varied "$0" "$1" && cd "$1" && mkdir -p .git/info &&
        echo '* -text -eol' >.git/info/attributes && git reset -q --hard && git apply -"""
    subprocess.run(
        ["sh", "-c", script, rig.repositories / "app", folder],
        input=gzip.decompress(b64decode(handed_in(rig)["patch"])),
        env={"PATH": rig.environment["PATH"], "GIT_CONFIG_NOSYSTEM": "1"},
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
    assert body["paths"] == sorted([*WRITTEN, "delete.txt", "move.txt", "folder/inner.txt"])
    assert (body["problem"], body["patch_is_partial"], body["left_out"]) == (None, False, [])
    assert not (rig.folder / "ran").exists()
    folder = patched(rig)
    assert {path: (folder / path).read_bytes() for path in WRITTEN} == WRITTEN
    assert [path for path in WRITTEN if os.access(folder / path, os.X_OK)] == ["new.sh"]
    assert not (folder / "delete.txt").exists()


def test_a_file_that_keeps_its_size_and_time_is_still_seen_to_change(rig):
    rig.run("cp -p edit.txt ~/before; echo two >edit.txt; touch -r ~/before edit.txt")
    assert handed_in(rig)["paths"] == ["edit.txt"]


def test_untouched_files_are_no_change_whatever_their_attributes(rig):
    assert rig.run("touch *; echo ignored >new.log; git status --short") == 0
    assert (rig.bodies("changes"), rig.result["answer"]) == ([], "")


def test_a_failed_agent_hands_in_its_work_even_in_an_empty_repository(rig):
    rig.brief["clone"]["ref"] = None
    assert rig.run("echo first >first; exit 1") == 1
    assert rig.bodies("cloned") == [{"head_sha": None, "isolation": "off", "steps": ANY}]
    assert (handed_in(rig)["problem"], handed_in(rig)["paths"]) == ("empty", ["first"])
    assert b"+first" in gzip.decompress(b64decode(handed_in(rig)["patch"]))


@pytest.mark.parametrize(
    ("limit", "most", "command"),
    [
        ("max_changed_paths", 3, "mv move.txt moved.txt; touch a b $MORE"),
        ("max_new_object_bytes", 9_000, "for name in a b $MORE; do head -c 4000 /dev/urandom >$name; done"),
        ("max_expanded_bytes", 9_000, "for name in a b $MORE; do yes $name | head -c 4000 >$name; done"),
        ("max_known_object_bytes", 620, 'touch a; test -z "$MORE" || touch folder/b'),
    ],
)
@pytest.mark.parametrize("more", ["", "c"], ids=["within", "beyond"])
def test_objects_are_sent_only_within_each_limit(rig, limit, most, command, more):
    rig.brief[limit], rig.environment["MORE"] = most, more
    assert rig.run(command) == 0
    assert (handed_in(rig)["problem"], len(rig.bodies("objects"))) == (
        ("too_large", 0) if more else (None, 1)
    )


@pytest.mark.parametrize(
    "command",
    ['touch "$BELLPULL_READ_TOKEN"', 'ln -s "$BELLPULL_READ_TOKEN" new', 'echo "$BELLPULL_READ_TOKEN" >new'],
    ids=["name", "link", "content"],
)
@pytest.mark.parametrize(
    "then", ["", f"; git switch -qc side; {COMMIT}; git switch -q -"], ids=["left", "aside"]
)
def test_a_secret_never_leaves_the_job(rig, command, then):
    assert rig.run(command + then) == 0
    body = handed_in(rig)
    assert (body["problem"], "git" in body, rig.bodies("objects")) == ("secret", False, [])
    assert READ_TOKEN not in json.dumps(body)
    assert READ_TOKEN.encode() not in gzip.decompress(b64decode(body["patch"]))


def test_the_agents_words_arrive_without_secrets(rig):
    rig.run(f"""echo "Title $BELLPULL_READ_TOKEN" >"$BELLPULL_OUTPUT_DIR/merge_request.md"
        touch a; {COMMIT}; git commit -q --allow-empty -m "$(printf '%3995s' | tr ' ' x)$BELLPULL_READ_TOKEN"
        mkfifo "$BELLPULL_READ_TOKEN" $(seq -f 'z%g' 52)""")
    body = handed_in(rig)
    assert body["merge_request"] == "Title [redacted]\n"
    assert body["commit_messages"] == ["work", "x" * 3995 + "[reda"]
    assert (body["left_out"][0]["name"], len(body["left_out"]), body["more_left_out"]) == (
        "[redacted]",
        50,
        3,
    )


@pytest.mark.parametrize(
    ("command", "why"),
    [
        ("ln -s ~/bellpull_job.py $file", "unreadable"),
        ("mkfifo $file", "unreadable"),
        ("mkdir $file", "unreadable"),
        (r"printf '\377' >$file", "unreadable"),
        (
            "echo a >~/merge_request.md; rmdir $BELLPULL_OUTPUT_DIR; ln -s ~ $BELLPULL_OUTPUT_DIR",
            "unreadable",
        ),
        ("yes é | head -n 10000 >$file; truncate -s 50G $file", "too_large"),
        ("yes é | head -n 10000 >$file", None),
    ],
)
def test_a_wrong_merge_request_file_costs_only_a_line(rig, command, why):
    assert rig.run(f"file=$BELLPULL_OUTPUT_DIR/merge_request.md; {command}; touch new; echo done") == 0
    body = handed_in(rig)
    assert (rig.result["answer"], body["paths"], body["problem"]) == ("done\n", ["new"], None)
    assert body["merge_request"] == ("" if why else "é\n" * 10_000)
    assert body["left_out"] == (
        [{"name": "$BELLPULL_OUTPUT_DIR/merge_request.md", "why": why}] if why else []
    )


def test_the_agents_words_arrive_without_terminal_codes(rig):
    rig.run(r"""title=$(printf '\033[32mTitle\033[0m'); echo "$title" >"$BELLPULL_OUTPUT_DIR/merge_request.md"
        touch a; git add a; git commit -qm "$title" """)
    body = handed_in(rig)
    assert (body["merge_request"], body["commit_messages"]) == ("Title\n", ["Title"])


def test_a_new_secret_is_redacted_in_text_and_binary_files(rig):
    rig.run(r"""echo "$BELLPULL_READ_TOKEN" >>edit.txt; printf '\0%s' "$BELLPULL_READ_TOKEN" >binary""")
    assert handed_in(rig)["problem"] == "secret"
    folder = patched(rig)
    assert (folder / "edit.txt").read_bytes() == b"one\n[redacted]\n"
    assert (folder / "binary").read_bytes() == b"\0[redacted]"


@pytest.mark.parametrize("then", ["", "; mv compose.yaml other.yaml"], ids=["edited", "moved too"])
def test_a_secret_that_the_file_held_before_is_no_problem(rig, then):
    rig.environment["DATABASE_PASSWORD"] = "well-known"
    rig.run("echo 'port: 1' >>compose.yaml" + then)
    assert handed_in(rig)["problem"] is None


def test_the_largest_files_stay_out_of_a_patch_that_would_not_fit(rig):
    rig.run("head -c 2100000 /dev/urandom >a; head -c 2200000 /dev/urandom >big; echo small >small")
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
