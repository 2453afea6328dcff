"""What `bellpull run --dry-run` prints, to a pipe and to a terminal."""

import base64
import gzip
import json
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from types import SimpleNamespace

import pytest

from bellpull.cli import run
from bellpull.cli.run import report
from bellpull.cli.run.printing import MAX_TERMINAL_CHARACTERS, MAX_TERMINAL_LINES, print_report
from bellpull.cli.run.report import ChangesReport, DryRunReport
from tests.world.changes.publishing import NEW
from tests.world.dry_runs import CREATE, ask, finished, printed, started
from tests.world.jobs.real import run_real_job
from tests.world.reviews.posted import finding, hand_in_review
from tests.world.world import SHOP

CLEAR = "\x1b[2J\x9b\x07"
QUOTED_DIFF = "diff --git a/q b/q\nnew file mode 100644\n--- /dev/null\n+++ b/q\n@@ -0,0 +1 @@\n+quoted\n"
EDITS = r"""
printf '\000\001\377' > logo.bin; printf 'no end' > open.txt; printf 'a\r\nb\r\n' > dos.txt
printf 'caf\351 \033[2J\n' > latin.txt; printf 'x\n' > 'sp ace é.txt'; ln -s dos.txt link
mv README.md READ.md; chmod +x shop/cart.py
"""


@pytest.fixture
def dry_run(world, command, monkeypatch):
    """Runs the command. `work` is done while it waits."""

    def dry_run(work, *options):
        def sleep(_seconds):
            with redirect_stdout(StringIO()):  # The functions' logs are not the command's output.
                world.pump()
                work()
                world.drain()

        monkeypatch.setattr(run, "time", SimpleNamespace(time=world.clock, sleep=sleep))
        about = "--flow", "developer/v1", "--user", "developer", "--dry-run"
        return command("run", "acme/web/shop", "Tidy up.", *about, *options)

    return dry_run


@pytest.mark.slow
@pytest.mark.parametrize("as_json", [False, True])
def test_git_applies_the_output_and_gets_the_agents_tree(world, dry_run, tmp_path, as_json):
    def work():
        run_real_job(world, f"{EDITS}cat <<'END'\nI did this:\n{QUOTED_DIFF}END", tmp_path)

    result = dry_run(work, *["--json"] * as_json)
    assert result.exit_code == 0
    output = result.stdout_bytes
    if as_json:
        output = base64.b64decode(json.loads(output)["changes"]["patch_base64"])
    gitlab, trees = world.gitlab._gitlab, []
    source = gitlab.repository(gitlab.state.project("acme/web/shop")).path
    for name, script in {"edited": EDITS, "patched": "git apply"}.items():
        subprocess.run(["git", "clone", "-q", source, name], check=True)
        steps = f"set -e\n{script}\ngit add -A; git write-tree"
        trees.append(subprocess.check_output(["sh", "-c", steps], cwd=name, input=output))
    assert trees[0] == trees[1]


def test_each_part_has_a_heading_and_no_control_code(world, dry_run):
    def work():
        job = world.job()
        job.start()
        hand_in_review(job, [finding(f"This rounds{CLEAR} down."), finding("Odd.", path=f"a{CLEAR}.py")])
        job.finish(f"The{CLEAR} answer.", changes=NEW, actions=[CREATE | {"description": CLEAR}])

    result = dry_run(work, "--merge-request", "1")
    lines = result.stdout.splitlines()
    headings = [line for line in lines if line[:1].strip()]
    assert headings == ["Answer", "Findings", "Actions", "Changes", "the patch"]
    place = lines.index("  shop/discounts.py:3: warning")
    assert lines[place + 1].startswith("        3 | ") and "This rounds" in lines[place + 2]
    assert "  Would do: Open the issue `More`." in lines
    assert not set("\x1b\x9b\x07") & set(result.stdout + result.stderr)


def test_a_failure_prints_its_patch_and_exits_with_1(world, dry_run):
    result = dry_run(lambda: world.answer(status="failed", changes=NEW))
    assert result.exit_code == 1 and "flow_failed: " in result.stderr
    assert "since the agent did not finish" in result.stdout and result.stdout.endswith("\nthe patch")


@pytest.fixture
def on_terminal(capsysbinary, monkeypatch):
    def on_terminal(patch):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        print_report(None, DryRunReport(changes=ChangesReport(would_commit=True, note="", patch=patch)))
        return tuple(text.decode(errors="replace") for text in capsysbinary.readouterr())

    return on_terminal


def test_a_terminal_is_shown_a_patchs_control_codes_as_escapes(on_terminal):
    out, err = on_terminal("+\té\x1b[2J\x9b\u202e\r\n".encode() + b"+\x9b\n")
    assert out == "+\té\\x1b[2J\\x9b\\u202e\\r\n+\\x9b\n" and "git apply" in err


def test_a_pipe_gets_the_patchs_exact_bytes(capsysbinary):
    print_report(None, DryRunReport(changes=ChangesReport(would_commit=True, note="", patch=b"+\xe9\r\n")))
    assert capsysbinary.readouterr() == (b"+\xe9\r\n", b"")


@pytest.mark.parametrize("whole", ["+\n" * MAX_TERMINAL_LINES, "+" * MAX_TERMINAL_CHARACTERS], ids=len)
def test_a_terminal_is_shown_only_the_start_of_a_long_patch(on_terminal, whole):
    assert on_terminal(whole.encode()) == (whole, "")
    out, err = on_terminal(whole.encode() + b"+")
    assert out == whole and "only the start" in err


@pytest.mark.parametrize(
    ("size", "is_partial", "kept"), [(100, False, 100), (100, True, 100), (101, False, 0)]
)
def test_a_patch_that_is_not_whole_says_so(world, monkeypatch, size, is_partial, kept):
    monkeypatch.setattr(report, "MAX_EXPANDED_BYTES", 100)
    job = started(world)
    job.hand_in(NEW, patch=base64.b64encode(gzip.compress(b"+" * size)).decode(), patch_is_partial=is_partial)
    changes = finished(world, job)["changes"]
    assert len(changes["patch"]) == kept
    assert changes["partial"] is ("is not whole" in changes["note"]) is (is_partial or not kept)


@pytest.mark.slow
def test_a_secret_in_a_change_is_not_printed(world, dry_run, tmp_path):
    script = "echo $BELLPULL_READ_TOKEN | tee key; echo fine > other"
    output = dry_run(lambda: run_real_job(world, script, tmp_path)).stdout
    assert "would be refused" in output and "+fine" in output and "+[redacted]" in output
    assert "bprun-" not in output


def test_the_patch_names_the_commit_that_it_applies_to(world, dry_run):
    result = dry_run(lambda: world.answer(changes=NEW), "--merge-request", "1")
    head = world.api("owner").http_get(f"{SHOP}/merge_requests/1")["sha"]
    assert f"\n  The patch applies to commit {head}.\n" in result.stdout


def test_json_says_why_a_review_did_not_start(world):
    result = printed(world, ask(world, workflow_definition="code_review/v1"))
    assert result["detail"] == "A review needs a merge request."
