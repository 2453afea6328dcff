"""A plain command's `progress` and `answer.md`, with the real job script."""

import os
import tempfile
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from bellpull.job import steps
from bellpull.job.agent.plain_files import answer_file_start, progress_file_end, read_own_file
from bellpull.job.output import KEPT_ERROR_BYTES, KEPT_OUTPUT_BYTES, Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop
from bellpull.job_limits import CUT_NOTE
from bellpull.sandbox.waiting import wait_for
from tests.world.jobs.rig import JOB_TOKEN

ANSWER, PROGRESS = '"$BELLPULL_OUTPUT_DIR/answer.md"', '"$BELLPULL_AGENT_DIR/progress"'
AS_ROOT = pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")


@pytest.fixture
def seen():
    """A path that every user can reach, unlike pytest's."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name) / "seen"


@pytest.mark.parametrize("isolate", [False, pytest.param(True, marks=AS_ROOT)])
def test_the_last_line_is_shown_meanwhile_and_the_file_is_the_answer(rig, seen, isolate):
    rig.brief["agent"]["isolate"] = isolate
    rig.start(
        f"printf 'Reading\\nTesting {JOB_TOKEN}\\n\\n' > {PROGRESS}; echo Noise; "
        f"until [ -e {seen} ]; do sleep 0.05; done; echo 'Done {JOB_TOKEN}' > {ANSWER}",
        quick=True,
    )
    wait_for(
        "its progress", lambda: "Testing [redacted]" in [body["text"] for body in rig.bodies("checkpoints")]
    )
    seen.touch()
    assert rig.wait() == 0
    assert rig.result["answer"] == "Done [redacted]\n" and "unused_files" not in rig.result


@pytest.mark.parametrize(
    ("make", "unused"), [("mkfifo", None), ("echo >", None), ("ln -s $PWD/file.txt", ["answer.md"])]
)
def test_standard_output_stands_if_the_file_holds_no_answer(rig, make, unused):
    assert rig.run(f"{make} {ANSWER}; {make} {PROGRESS}; echo Printed", quick=True) == 0
    assert rig.result["answer"] == "Printed\n"
    assert rig.result.get("unused_files") == unused


def test_an_agent_with_rules_for_its_answer_keeps_them(rig):
    rig.brief["agent"]["output"] = {"answer": [{"take": "text"}]}
    rig.run(f"""echo '{{"text": "Said"}}'; echo Written > {ANSWER}""")
    assert (rig.result["answer"], rig.result["unused_files"]) == ("Said", ["answer.md"])


def test_only_a_regular_file_of_the_agents_is_read(tmp_path):
    (tmp_path / "file").write_text("Secret")
    (tmp_path / "link").symlink_to("file")
    os.mkfifo(tmp_path / "pipe")
    me, open_files = os.geteuid(), os.listdir("/dev/fd")  # noqa: PTH208
    assert [read_own_file(tmp_path / name, me, 9) for name in ("link", "pipe", "missing", ".")] == [b""] * 4
    assert [read_own_file(tmp_path / "file", who, 4) for who in (me, None, me + 1)] == [b"Secr", b"Secr", b""]
    assert [read_own_file(tmp_path / "file", me, size, from_end=True) for size in (4, 9)] == [
        b"cret",
        b"Secret",
    ]
    assert len(os.listdir("/dev/fd")) <= len(open_files)  # noqa: PTH208


@pytest.mark.parametrize(("other", "shown"), [(0, "Busy"), (1, ""), (None, "Busy")])
def test_the_job_reads_only_what_an_isolated_agent_owns(rig, tmp_path, other, shown):
    confinement = None if other is None else MagicMock(**{"user.id": os.geteuid() + other})
    job = steps.JobSteps(
        MagicMock(), rig.brief, tmp_path, Stop(), MagicMock(state="on", confinement=confinement)
    )
    (tmp_path / "agent/progress").write_text("Busy")
    assert job._output.progress() == shown


def test_the_edge_of_a_long_progress_file_shows_no_part_of_a_secret(tmp_path):
    (tmp_path / "progress").write_text(JOB_TOKEN + "x" * (KEPT_ERROR_BYTES - 9))
    output = Output(Secrets([JOB_TOKEN]))
    output.read_progress = lambda: progress_file_end(tmp_path, None)
    assert output.progress() == "x" * 200


@pytest.mark.parametrize(("more", "is_cut"), [(0, False), (1, True)])
def test_an_answer_beyond_what_is_kept_says_that_it_was_cut(tmp_path, more, is_cut):
    (tmp_path / "output").mkdir()
    (tmp_path / "output/Answer.md").write_text("x" * (KEPT_OUTPUT_BYTES + more))
    output = Output(Secrets([]))
    assert output.take_answer(answer_file_start(tmp_path, None))
    assert output.answer(2 * KEPT_OUTPUT_BYTES).endswith(CUT_NOTE) == is_cut
