"""Whole jobs under the network limit. `tests/real/check_network.py` tries it in a real image."""

import os
import shlex

import pytest

from bellpull.runners.job_script import tool_source
from bellpull.sandbox.waiting import wait_for
from tests.world.jobs.limited_job import FAILED, REACHED, answer, outcomes, put_under_limit, server_script
from tests.world.jobs.outside import PYTHON, limit, probe
from tests.world.jobs.rig import handed_in

pytestmark = pytest.mark.slow


@pytest.fixture
def rig(rig):
    return put_under_limit(rig)


def state(rig):
    (report,) = rig.bodies("cloned")
    return report.get("network")


@pytest.mark.parametrize("is_limited", [True, False])
def test_set_up_and_the_agent_reach_nothing_of_the_runners(rig, outside, shared, is_limited):
    targets = {
        "tcp": f"tcp:127.0.0.1:{outside.tcp()}",
        "udp": f"udp:127.0.0.1:{outside.udp()}",
        "file": f"unix:{outside.socket_file(shared / 'left.sock')}",
        "abstract": f"unix:{outside.socket_file(f'@{shared}')}",
    }
    rig.brief["environment"] = limit(setup_script=f"{probe(**targets)} > {shared}/set-up")
    if not is_limited:
        del rig.brief["environment"]["network"]
    expected = "\n".join(f"{name}: {FAILED if is_limited else REACHED}" for name in targets)
    assert answer(rig, probe(**targets)) == (shared / "set-up").read_text().strip() == expected
    assert state(rig) == ("on" if is_limited else None)


def test_a_git_that_the_agent_puts_on_the_path_is_inside_the_limit_too(rig, outside, shared):
    git = f'#!/bin/sh\n{probe(git=f"tcp:127.0.0.1:{outside.tcp()}")} >> {shared}/log\nPATH={os.defpath} git "$@"'
    rig.environment["PATH"] = f"{shared}:{rig.environment['PATH']}"
    rig.brief["environment"] = limit(setup=f"echo {shlex.quote(git)} > {shared}/git; chmod +x {shared}/git")
    answer(rig, f"echo agent >> {shared}/log; echo more >> file.txt")
    after_setup, at_hand_in = (shared / "log").read_text().split("agent\n")
    assert set(after_setup.splitlines()) == set(at_hand_in.splitlines()) == {f"git: {FAILED}"}
    assert handed_in(rig)


def test_no_program_inside_can_gain_rights(rig):
    status = answer(rig, "grep -E 'NoNewPrivs|CapPrm' /proc/self/status").split()
    assert status == ["CapPrm:", "0" * 16, "NoNewPrivs:", "1"]


def test_refused_hosts_travel_with_heartbeats_and_the_result_but_are_not_in_the_log(rig, outside, shared):
    port = outside.site("127.0.9.3").port
    rig.brief["environment"] = limit(f"files.test:{port}")
    tries = probe(listed=f"http://files.test:{port}/", other=f"http://other.test:{port}/")
    rig.start(f"{tries}; until [ -e {shared}/end ]; do sleep 0.05; done", quick=True)
    refused = {"hosts": [f"other.test:{port}"], "has_more": False}
    wait_for(
        "a heartbeat", lambda: refused in [each.get("refused_hosts") for each in rig.bodies("checkpoints")]
    )
    (shared / "end").touch()
    rig.wait()
    assert rig.result["answer"].splitlines() == [f"listed: {REACHED}", f"other: {FAILED}"]
    assert rig.result["refused_hosts"] == refused and "other.test" not in rig.log


def test_the_agent_is_told_what_it_can_reach(rig):
    rig.brief["environment"] = limit("files.test", services=[{"hosts": ["db", "postgres"], "ports": [5432]}])
    prompt = answer(rig, "cat")
    assert "through the proxy in $HTTPS_PROXY: files.test. The job's services are at db:5432." in prompt


def without(capability):
    return ["setpriv", f"--bounding-set=-{capability}", f"--inh-caps=-{capability}"]


UNABLE = {
    "no SYS_ADMIN": (without("sys_admin"), {}, "no_capability", "unshare: Operation not permitted"),
    "no NET_ADMIN": (without("net_admin"), {}, "no_capability", "Operation not permitted"),
    "no SETUID": (without("setuid"), {}, "not_isolated", "may not change its user"),
    "open files": (
        [],
        {"KUBERNETES_SERVICE_HOST": "127.0.0.1", "CI_PROJECT_DIR": "/no-such-folder"},
        "not_isolated",
        "files are open",
    ),
    "kept capabilities": (
        ["setpriv", "--inh-caps=+sys_admin", "--ambient-caps=+sys_admin"],
        {},
        "not_proven",
        "keep capabilities",
    ),
}


@pytest.mark.parametrize(("launcher", "variables", "reported", "cause"), UNABLE.values(), ids=UNABLE)
def test_a_required_limit_that_is_not_on_ends_the_run_first(
    rig, shared, launcher, variables, reported, cause
):
    rig.launcher += launcher
    rig.environment |= variables
    rig.brief["environment"] = limit(setup=f"touch {shared}/set-up")
    rig.run(f"touch {shared}/agent")
    assert (state(rig), rig.failure_code, [*shared.iterdir()]) == (reported, "no_network_limit", [])
    assert cause in rig.result["detail"]


def test_a_limit_that_is_not_required_lets_the_run_go_on_and_is_not_in_the_prompt(rig, outside):
    rig.launcher += without("sys_admin")
    rig.brief["environment"] = limit(required=False)
    told = answer(rig, f"cat; echo; {probe(tcp=f'tcp:127.0.0.1:{outside.tcp()}')}")
    assert (state(rig), told.splitlines()[-1]) == ("no_capability", f"tcp: {REACHED}")
    assert "limited" not in told


def test_servers_that_install_or_set_up_started_keep_working(rig, shared):
    install = server_script("AF_INET", ("127.0.0.1", 0), shared / "install")
    install += server_script("AF_UNIX", f"{shared}/db.sock", shared / "file")
    setup = server_script("AF_INET", ("127.0.0.1", 0), shared / "setup")
    setup += f"export INSTALLED=$(cat {shared}/install) SET_UP=$(cat {shared}/setup)"
    rig.brief["environment"] = limit(install=install, setup=setup)
    found = outcomes(rig, a="tcp:localhost:$INSTALLED", b=f"unix:{shared}/db.sock", c="tcp:localhost:$SET_UP")
    assert found == dict.fromkeys("abc", REACHED)


def test_services_answer_at_their_names_and_listed_ports(rig, outside):
    db, unlisted = outside.site("127.0.9.1"), outside.tcp("127.0.9.1")
    cache = outside.site("127.0.9.2", db.port)
    services = [{"hosts": hosts, "ports": [db.port]} for hosts in (["db", "postgres"], ["cache"])]
    rig.brief["environment"] = limit(services=services)
    urls = {name: f"http://{name}:{db.port}/{name}" for name in ("db", "postgres", "cache")}
    assert outcomes(rig, **urls, unlisted=f"tcp:db:{unlisted}") == dict.fromkeys(urls, REACHED) | {
        "unlisted": FAILED
    }
    asked = [[call[0] for call in server.calls] for server in (db, cache)]
    assert asked == [["GET /db", "GET /postgres"], ["GET /cache"]]


def test_a_server_on_the_runners_loopback_is_reached_if_it_is_listed(rig, outside):
    port = outside.tcp()
    rig.brief["environment"] = limit(f"localhost:{port}")
    assert outcomes(rig, listed=f"tcp:localhost:{port}") == {"listed": REACHED}


@pytest.mark.parametrize("named_by", ["the job", "install"])
def test_a_companys_proxy_is_used_outside_whatever_set_up_exports(rig, outside, named_by):
    company = outside.site()
    own = {
        "http_proxy": company.url.replace("//", "//user:pass-of-proxy@"),
        "no_proxy": "127.0.0.1,other.test",
    }
    exports = f"export {' '.join(map('='.join, own.items()))}"
    rig.environment |= own if named_by == "the job" else {}
    install = exports if named_by == "install" else None
    setup = "if env | grep pass-of-proxy; then exit 1; fi; export http_proxy= no_proxy='*'"
    rig.brief["environment"] = limit("files.test", install=install, setup=setup)
    found = outcomes(rig, listed="http://files.test/", other="http://other.test/")
    assert found == {"listed": REACHED, "other": FAILED}
    assert [call[0] for call in company.calls] == ["GET http://files.test/"]
    assert rig.result["refused_hosts"]["hosts"] == ["other.test"]


def test_the_tool_reads_gitlab_and_the_gateway_is_out_of_reach(rig):
    rig.brief |= {
        "tool": {"name": "bellpull-tool", "source": tool_source()},
        "read_token": rig.brief["run_token"],
    }
    rig.environment["PATH"] = os.defpath
    rig.replies["read/issue?iid=5"] = {"title": "Read through the relay"}
    told = answer(rig, f"bellpull-tool issue 5; {probe(gateway=rig.environment['BELLPULL_URL'])}")
    assert "Read through the relay" in told and told.endswith(f"gateway: {FAILED}")


@pytest.mark.parametrize("key", [{"OPENAI_API_KEY": "the-model-key"}, {}], ids=["key", "keyless"])
def test_the_model_is_reached_through_its_relay(rig, outside, key):
    model = outside.site()
    rig.environment |= {"OPENAI_BASE_URL": model.url, **key}
    program = """
import os, urllib.request as web
headers = {"Authorization": "Bearer " + os.environ["OPENAI_API_KEY"]}
print(web.urlopen(web.Request(os.environ["OPENAI_BASE_URL"] + "/models", headers=headers)).read().decode())"""
    assert answer(rig, shlex.join([PYTHON, "-c", program])) == "hello"


def test_only_the_agent_reaches_bedrock_and_its_role_and_set_up_cannot_move_them(rig, outside, shared):
    company, role, elsewhere = outside.site(), outside.site(), outside.site()
    rig.environment |= {
        "http_proxy": company.url,
        "no_proxy": "127.0.0.1",
        "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{role.url}/role",
    }
    rig.brief["agent"]["environment"] = {"CLAUDE_CODE_USE_BEDROCK": "1", "AWS_REGION": "eu-west-1"}
    targets = {
        "own": "http://bedrock-runtime.eu-west-1.amazonaws.com/",
        "other": "http://bedrock-runtime.us-east-1.amazonaws.com/",
    }
    moves = f"export AWS_DEFAULT_REGION=us-east-1 AWS_CONTAINER_CREDENTIALS_FULL_URI={elsewhere.url}"
    rig.brief["environment"] = limit(setup=f"{probe(**targets)} > {shared}/set-up; {moves}")
    found = outcomes(rig, **targets, role="$AWS_CONTAINER_CREDENTIALS_FULL_URI")
    assert found == {"own": REACHED, "other": FAILED, "role": REACHED}
    assert (shared / "set-up").read_text().splitlines() == [f"own: {FAILED}", f"other: {FAILED}"]
    assert ([call[0] for call in role.calls], elsewhere.calls) == (["GET /role"], [])


def test_an_mcp_server_with_a_command_is_inside_and_has_the_proxy(rig, outside, shared):
    port = outside.site("127.0.9.3").port
    tries = probe(listed=f"http://files.test:{port}/", direct=f"tcp:127.0.0.1:{outside.tcp()}")
    rig.brief["agent"]["mcp_servers"] = {"own": {"command": "sh", "args": ["-c", f"{tries} > {shared}/log"]}}
    rig.brief["environment"] = limit(f"files.test:{port}")
    answer(rig, "echo Done.")
    assert (shared / "log").read_text().splitlines() == [f"listed: {REACHED}", f"direct: {FAILED}"]


def test_set_up_on_demand_has_set_ups_limit_and_cannot_move_the_agents_proxy(rig, outside, shared):
    company = outside.site()
    rig.brief["tool"] = {"name": "bellpull-tool", "source": tool_source()}
    rig.environment |= {"http_proxy": company.url, "no_proxy": "127.0.0.1", "PATH": os.defpath}
    rig.brief["agent"]["environment"] = {"CLAUDE_CODE_USE_BEDROCK": "1", "AWS_REGION": "eu-west-1"}
    targets = {
        "listed": "http://files.test/",
        "direct": f"tcp:127.0.0.1:{outside.tcp()}",
        "bedrock": "http://bedrock-runtime.eu-west-1.amazonaws.com/",
    }
    setup = f'test -z "$BELLPULL_READ_URL"; {probe(**targets)} > {shared}/set-up\n'
    setup += server_script("AF_INET", ("127.0.0.1", 0), shared / "port")
    setup += f"export http_proxy= no_proxy='*' SERVER=$(cat {shared}/port)"
    rig.brief["environment"] = limit("files.test", setup=setup, setup_on_demand=True)
    call = 'bellpull-tool setup >/dev/null; . "$BELLPULL_AGENT_DIR/../setup/exports.sh"'
    found = answer(rig, f"{call}; {probe(**targets, server='tcp:localhost:$SERVER')}").splitlines()
    both = [f"listed: {REACHED}", f"direct: {FAILED}"]
    assert (shared / "set-up").read_text().splitlines() == [*both, f"bedrock: {FAILED}"]
    assert found == [*both, f"bedrock: {REACHED}", f"server: {REACHED}"]
