"""A server with a `command`, started as an agent starts it."""

import json
import subprocess
import sys

import pytest

from bellpull.job.mcp import calls, servers
from tests.world.agents.mcp_use import PLAIN_SERVER
from tests.world.jobs.mcp_relay import eventually, tool_call

ANSWERS_ONCE = """read -r _; echo '{"jsonrpc": "2.0", "id": 1, "result": {}}'"""


def shell(script):
    return {"command": "sh", "args": ["-c", script]}


def launched(job):
    """It has no variables, and the checkout as its folder."""
    server, pipe = job.offer.servers["local"], subprocess.PIPE
    command = [server["command"], *server["args"]]
    return subprocess.Popen(command, env={}, cwd=job.folder / "checkout", stdin=pipe, stdout=pipe, text=True)


def ask(process):
    print(json.dumps(tool_call("describe")), file=process.stdin, flush=True)


def test_it_has_the_jobs_variables_and_nothing_of_the_checkout(job):
    (job.folder / "checkout/json.py").write_text("raise SystemExit(9)")
    script = 'echo "$BELLPULL_CHECKOUT_DIR,$TRACKER_TOKEN" > ../seen; exec "$@"'
    server = {
        "command": "sh",
        "args": ["-c", script, "sh", sys.executable, "-c", PLAIN_SERVER, "$A b"],
        "env": {"MODE": "own"},
    }
    unused = {"url": "http://127.0.0.1:0", "headers": {"a": "${TRACKER_TOKEN}${MISSING}"}}
    job.start({b"HTTPS_PROXY": b"http://127.0.0.1:0", b"MODE": b"set-up's"}, local=server, unused=unused)
    with launched(job) as process:
        ask(process)
        assert "['$A b'], 'own', 'http://127.0.0.1:0', []]" in process.stdout.readline()
    assert (job.folder / "agent/mcp/seen").read_text() == f"{job.folder}/checkout,\n"
    assert (job.commands, job.problems) == ([("mcp local: describe", 0)], {"unused": "missing_variable"})


@pytest.mark.parametrize(
    "server",
    [{"command": "no-such-program"}, {"command": "/"}, {"command": "a\0"}, shell("exit 0"), shell("cat >&2")],
    ids=str,
)
def test_one_that_does_not_answer_its_greeting_is_left_out(job, monkeypatch, server):
    monkeypatch.setattr(servers, "MCP_START_SECONDS", 0.3 if "cat" in str(server) else 500)
    job.start(local=server)
    assert (job.problems, job.offer.servers) == ({"local": "cannot_start"}, {})


def test_its_variables_name_its_own_folder(job):
    check = f"import os; assert os.environ['PWD'] == os.getcwd()\n{PLAIN_SERVER}"
    job.start({b"PWD": bytes(job.folder)}, local={"command": sys.executable, "args": ["-c", check]})
    assert not job.problems


def test_a_call_that_it_never_answers_is_a_problem(job, monkeypatch):
    job.start(local=shell(f"{ANSWERS_ONCE}; cat >&2"))
    with launched(job) as process:
        ask(process)
        process.stdout.readline()
        ask(process)
        eventually(lambda: len(job.commands) == 2)
        assert not job.problems
        monkeypatch.setattr(calls, "MCP_CALL_SECONDS", 0)
        eventually(lambda: job.problems == {"local": "unreachable"})


@pytest.mark.parametrize(("signal", "problems"), [("KILL", {"local": "unreachable"}), ("TERM", {})])
def test_its_death_is_a_problem_unless_an_agent_would_end_it_so(job, signal, problems):
    job.start(local=shell(f"{ANSWERS_ONCE}; read -r _; kill -{signal} $$"))
    with launched(job) as process:
        ask(process)
        process.stdout.readline()
        print(file=process.stdin, flush=True)
        process.wait(30)
    assert job.problems == problems
