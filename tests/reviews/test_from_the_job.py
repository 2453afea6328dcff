"""From the agent's files to the merge request, through the real job script and the run API."""

import json
import shlex
import subprocess
import sys
from base64 import b64decode
from pathlib import Path

import pytest

from tests.world.jobs.real import run_real_job
from tests.world.reviews.finding_files import applied, diagnostic, sent, suggestions_in
from tests.world.reviews.posted import ask, diff_notes, push, started
from tests.world.world import SHOP

RUFF = [str(Path(sys.executable).with_name("ruff")), "check", "--isolated", "--no-cache"]
RULES = "--select=F401,F541,W292,RUF022,E713,UP035"
SOURCES = {
    "shop/prix é.py": 'import os\nimport sys\n\nlabel = "é😀" + f"net"\nok = "ß" and not 1 in sys.argv\nprint("ü" + f"x")\nprint(label, ok)',
    "shop/kinds.py": 'from typing import Mapping, TypeVar\n\n__all__ = [\n    "b",\n    "a",\n]\na, b = Mapping, TypeVar("b")\n',
    "shop/dos.py": 'import os\r\nx = "é" + f"```"\r\n',
    "shop/marked.py": '\ufeffx = "é" + f"a"\n',
}
ON_DIFF = diagnostic("Rounds down.", "shop/discounts.py", 10)
OUT = '"$BELLPULL_OUTPUT_DIR"'


def check(job, **files):
    return job.call("check", sent(**files), token=job.brief["read_token"])


@pytest.mark.parametrize("form", ["rdjson", pytest.param("sarif", marks=pytest.mark.slow)])
def test_the_suggestions_of_ruff_equal_its_own_fixes(world, tmp_path, form):
    push(world, SOURCES)
    thread = ask(world)
    command = shlex.join([*RUFF, RULES, "--target-version=py311", f"--output-format={form}", *SOURCES])
    run_real_job(world, f"{command} > {OUT}/findings.json", tmp_path, exits=1)
    world.drain()
    assert "I opened 10 threads" in thread.posts()[-1] and "not on the diff" not in thread.posts()[-1]
    for path, text in SOURCES.items():
        notes = [note for note in diff_notes(world) if note.position["new_path"] == path]
        suggestions = [
            each for note in notes for each in suggestions_in(note.body, note.position["new_line"])
        ]
        file = tmp_path / "fixed.py"
        file.write_bytes(text.encode())
        subprocess.run([*RUFF, RULES, "--target-version=py311", "--fix", file], capture_output=True)
        assert len(suggestions) == len(notes)
        assert applied(text, suggestions) == file.read_bytes().decode() != text


@pytest.mark.slow
def test_the_agent_checks_its_files_and_the_job_hands_them_in_without_secrets(world, tmp_path):
    off = diagnostic("Token TOKEN", "TOP/README.md", 3)
    (tmp_path / "found").write_text(json.dumps([ON_DIFF, off]))
    thread = ask(world)
    script = f"""
    check() {{ bellpull-tool check-findings "$@" 2>&1; echo "status $?"; }}
    check; check nowhere
    ln -s /etc/hostname {OUT}/replies.json; check; rm {OUT}/replies.json
    head -c 3000001 /dev/zero > ../scratch/big; check ../scratch/big
    sed "s|TOP|$PWD|; s|TOKEN|$BELLPULL_READ_TOKEN|" {tmp_path}/found | iconv -t UTF-16 > {OUT}/Findings.JSON
    cd shop; check; mkfifo {OUT}/replies.json
    """
    bodies = run_real_job(world, script, tmp_path)
    world.drain()
    none, missing, link, big, sound = bodies["finish"]["answer"].split("status 1\n")
    assert "There is no findings.json" in none and "There is no file nowhere" in missing
    assert "`replies.json` could not be read: it is a link" in link and "larger than 3,000,000 bytes" in big
    assert "On the diff: 1." in sound and 'README.md:3 "Token [redacted]"' in sound and "status 0" in sound
    assert b"Token [redacted]" in b64decode(bodies["review"]["findings"]["content"])
    assert len(diff_notes(world)) == 1 and "⚠️ `replies.json` could not be read" in thread.posts()[-1]


def test_the_check_tells_what_is_off_the_diff_and_which_fix_is_no_suggestion(world):
    push(
        world,
        {
            "README.md": "new\n"
            + world.api("owner")
            .http_get(f"{SHOP}/repository/files/README.md/raw", ref="discounts", raw=True)
            .text
        },
    )
    _, job = started(world)
    findings = [
        diagnostic("Far.", "README.md", 900),
        diagnostic("Elsewhere.", "none.py"),
        diagnostic("Fix.", "README.md", 1, fix=[(900, 900, "x")]),
    ]
    status, answer = check(job, findings=findings, replies=[{"thread": "a", "text": "Done."}])
    assert (status, answer["is_sound"]) == (200, True)
    assert answer["report"].split("\n") == [
        "replies.json answers 1 thread.",
        "findings.json has 3 findings.",
        "On the diff: 1.",
        "Off the diff, and so only listed in the summary: 2.",
        '  README.md:900 "Far.": the diff does not show this line. It shows the new lines 1-4.',
        '  none.py:1 "Elsewhere.": the merge request changes no file of this path.',
        "Fixes that will be plain code, and no suggestion: 1.",
        '  README.md:1 "Fix.": its range is not in the file.',
    ]
    assert not check(job, findings="{")[1]["is_sound"] and world.workflow(job.run_id).review_parts == 0


def test_the_check_has_the_rights_of_a_read_and_the_agent_cannot_hand_in(world):
    world.api("owner").http_put(SHOP, post_data={"visibility": "private"})
    member = f"{SHOP}/members/{world.user_id('contractor')}"
    _, job = started(world, username="contractor")
    assert job.call("review", sent(findings=[]), token=job.brief["read_token"])[0] == 401
    assert job.call("check", sent(findings=[]))[0] == 401
    for role, status in ((20, 200), (10, 404)):
        world.api("owner").http_put(member, post_data={"access_level": role})
        assert check(job, findings=[ON_DIFF])[0] == status
    job.finish()
    assert check(job, findings=[])[0] == job.call("review", sent(findings=[]))[0] == 410


def test_on_an_issue_the_check_says_that_findings_are_a_list(world):
    world.ask()
    job = world.job()
    assert job.start() and "a list in the answer" in check(job, findings=[ON_DIFF])[1]["report"]


def test_the_first_files_stand_and_the_gateway_redacts_them(world):
    _, job = started(world)
    for text in ("First\nglpat-" + "a" * 20, "Second"):
        assert job.call("review", sent(findings=[ON_DIFF | {"message": text}]))[0] == 200
    job.finish()
    world.drain()
    assert "First\n[redacted]" in diff_notes(world)[0].body


FAILED = {"status": "failed", "detail": "The agent exited with status 1."}


@pytest.mark.parametrize(
    ("findings", "exit_status", "result", "threads", "said"),
    [
        ([ON_DIFF], 0, {}, 1, "The review has 1 finding."),
        ("", 0, {}, 0, "The review has no findings."),
        ([ON_DIFF], 1, FAILED, 1, "exited with 1, as a linter then does"),
        ([ON_DIFF], 2, FAILED, 0, "not posted since its work may be unfinished. If it is a linter"),
        ([ON_DIFF], None, FAILED, 0, "It left 1 finding, not posted"),
        ([ON_DIFF], 1, FAILED | {"answer": "I gave up."}, 0, "It left 1 finding, not posted"),
        ([ON_DIFF], 1, FAILED | {"changes": {"a.py": b"half"}}, 0, "It left 1 finding, not posted"),
        ([ON_DIFF], 1, {"status": "timed_out"}, 0, "It left 1 finding, not posted"),
        ("", 1, FAILED, 0, "`flow_failed`"),
        ("{", 0, {}, 0, "could not be read: it is not JSON"),
        ("{", 0, {"answer": "Mine."}, 0, "Mine.\n\n⚠️ `findings.json` could not be read"),
        (None, 0, {"answer": "Mine.", "review_is_lost": True}, 0, "Mine.\n\n⚠️ The job could not hand in"),
        ([ON_DIFF], 0, {"answer": "Mine.", "review_is_lost": True}, 1, "Mine.\n\nI opened 1 thread"),
    ],
)
def test_how_a_run_with_findings_ends(world, findings, exit_status, result, threads, said):
    thread, job = started(world)
    if findings is not None:
        assert job.call("review", sent(findings=findings) | {"exit_status": exit_status})[0] == 200
    job.finish(**{"answer": ""} | result)
    world.drain()
    assert len(diff_notes(world)) == threads and said in thread.posts()[-1]
