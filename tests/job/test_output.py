import json
import shlex
from base64 import b64encode

import pytest

from bellpull.job.output import KEPT_OUTPUT_BYTES, Findings, Output
from bellpull.job.redaction import Secrets
from bellpull.sandbox.waiting import wait_for

SECRET = "sk-model-secret?>~"
RULES = {
    "answer": [{"when": {"type": "result"}, "take": "texts.-1", "prefix": ""}],
    "progress": [{"when": {"tool.0.kind": "shell"}, "take": "tool.0.command", "prefix": "Running "}],
    "cost": [{"when": {}, "take": "usage.usd", "prefix": ""}],
    "error": [{"when": {"failed": True}, "take": "why", "prefix": ""}],
    "file": "report.json",
}


def printed(*documents):
    return shlex.join(["printf", r"%s\n", *map(json.dumps, documents)])


def test_rules_give_progress_while_the_agent_runs_and_then_the_result(rig):
    rig.brief["agent"]["output"] = RULES
    rig.environment["MODEL_API_KEY"] = SECRET
    step = printed({"tool": [{"kind": "shell", "command": "x" * 182 + SECRET + "cut"}]})
    end = printed({"type": "result", "texts": ["first", "last"], "usage": {"usd": 0.25}})
    rig.start(f'{step}; until test -e "$HOME/go"; do sleep 0.01; done; {end}', quick=True)
    progress = f"Running {'x' * 182}[redacted]"
    wait_for("progress", lambda: progress in [body["text"] for body in rig.bodies("checkpoints")])
    (rig.folder / "go").touch()
    assert rig.wait() == 0
    assert (rig.result["answer"], rig.result["cost_usd"]) == ("last", 0.25)
    assert [body["text"] for body in rig.bodies("checkpoints")].count(progress) == 1


def test_the_file_comes_last_and_an_error_fails_the_run(rig):
    rig.brief["agent"]["output"] = RULES
    report = printed({"failed": True, "why": "No credit.", "usage": {"usd": 2}})
    assert rig.run(f'{report} >"$BELLPULL_AGENT_DIR/report.json"; {printed({"usage": {"usd": 1}})}') == 1
    assert (rig.result["status"], rig.result["log_tail"], rig.result["cost_usd"]) == (
        "failed",
        "No credit.",
        2,
    )


@pytest.mark.parametrize(("text", "cost"), [("0.5\n", 0.5), ("nan", None), ("-1", None), ("free", None)])
def test_a_plain_command_reports_its_cost_in_a_file(tmp_path, text, cost):
    (tmp_path / "cost_usd").write_text(text)
    findings = Findings({})
    findings.close(tmp_path)
    assert findings.cost == cost


def test_lines_may_be_split_broken_or_endless(tmp_path):
    findings = Findings(RULES)
    endless = b'{"failed": true, "why": "' + b"x" * KEPT_OUTPUT_BYTES + b'"}\n'
    for chunk in (b'noise\n{broken\n{"tool": 3}\n', endless, b'{"type": "res', b'ult", "texts": ["ok"]}'):
        findings.feed(chunk)
    findings.close(tmp_path)
    assert findings.texts == {"answer": "ok"}


def test_secrets_are_redacted_before_the_text_is_cut(rig):
    rig.environment |= {"MODEL_API_KEY": SECRET, "SHORT_TOKEN": "short", "KEYBOARD": "not-a-secret"}
    rig.run("""echo $MODEL_API_KEY $BELLPULL_READ_TOKEN $SHORT_TOKEN $KEYBOARD
        printf '%s%1995s' "$MODEL_API_KEY" '' >&2""")
    assert rig.result["answer"] == "[redacted] [redacted] short not-a-secret\n"
    assert rig.result["log_tail"].strip() == "cted]"


@pytest.mark.parametrize("before", ["", "a", "ab"])
def test_a_secret_is_found_in_base64_at_any_offset(before):
    left = Secrets([SECRET]).redact(b64encode(f"{before}{SECRET}!".encode()).decode())
    assert len(left.replace("[redacted]", "")) <= 8


def test_half_a_secret_at_the_buffers_edge_is_dropped():
    output = Output(Secrets([SECRET]))
    output.add_output(b"\x1b[0m" * (KEPT_OUTPUT_BYTES // 4 - 3) + SECRET.encode())
    assert SECRET[:4] not in output.answer(1_000)
