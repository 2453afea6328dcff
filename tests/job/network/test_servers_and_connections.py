"""Whole limited jobs beside other servers, and with connections that are late, many or still open."""

import fcntl
import resource
import shlex
import socket

import pytest

from bellpull.job.model_endpoint import has_input
from bellpull.job.network.limit import allow_more_files
from bellpull.sandbox.waiting import wait_for
from tests.world.jobs.limited_job import FAILED, REACHED, answer, outcomes, put_under_limit, server_script
from tests.world.jobs.outside import PYTHON, limit, probe
from tests.world.jobs.rig import handed_in

pytestmark = pytest.mark.slow


@pytest.fixture
def rig(rig):
    return put_under_limit(rig)


def pause(shared):
    """A script that says that it has come this far, and waits to be let go on."""
    return f"touch {shared}/paused; until [ -e {shared}/go ]; do sleep 0.05; done"


def wait_for_pause(shared):
    wait_for("the pause", (shared / "paused").exists)


def test_a_server_that_another_starts_during_install_is_out_of_reach(rig, outside, shared):
    """In a pod, that is how a slow `docker:dind` starts."""
    own = server_script("AF_INET", ("127.0.0.1", 0), shared / "own")
    rig.brief["environment"] = limit(install=own + pause(shared))
    tries = probe(own="tcp:127.0.0.1:$OWN", other="tcp:127.0.0.1:$OTHER")
    rig.start(f"OWN=$(cat {shared}/own) OTHER=$(cat {shared}/other) {tries}")
    wait_for_pause(shared)
    (shared / "other").write_text(str(outside.tcp()))
    (shared / "go").touch()
    rig.wait()
    assert rig.result["answer"].splitlines() == [f"own: {REACHED}", f"other: {FAILED}"]


def test_a_server_that_the_agents_install_starts_during_the_clone_is_reached(rig, shared):
    rig.brief["environment"] = limit()
    install = server_script("AF_INET", ("127.0.0.1", 0), shared / "own")
    rig.brief["agent"] |= {"install": install, "installs_while_cloning": True}
    tries = probe(own="tcp:127.0.0.1:$OWN")
    assert answer(rig, f"OWN=$(cat {shared}/own) {tries}").strip() == f"own: {REACHED}"


def test_installs_server_is_reached_as_a_grandchild_of_another_user(rig, shared):
    """Docker does not let root see which files such a process has open."""
    rig.launcher += ["setpriv", "--bounding-set=-sys_ptrace", "--inh-caps=-sys_ptrace"]
    as_other = "sh -c '\"$@\"; true' sh setpriv --reuid=29123 --regid=29123 --clear-groups"
    own = server_script("AF_INET", ("127.0.0.1", 0), shared / "own").replace("setsid", f"setsid {as_other}")
    rig.brief["environment"] = limit(install=f"{own}export OWN=$(cat {shared}/own)")
    assert outcomes(rig, own="tcp:127.0.0.1:$OWN") == {"own": REACHED}


@pytest.mark.parametrize("named", ["https_proxy=http://127.0.0.1", "ALL_PROXY=socks5://localhost"])
def test_a_companys_proxy_that_install_started_is_no_way_round_the_list(rig, shared, named):
    own = server_script("AF_INET", ("127.0.0.1", 0), shared / "own")
    rig.brief["environment"] = limit(
        install=f"{own}export OWN=$(cat {shared}/own); export {named}:$OWN no_proxy=example.test"
    )
    assert outcomes(rig, proxy="tcp:127.0.0.1:$OWN") == {"proxy": FAILED}


def test_a_listed_server_at_localhost_need_not_listen_at_both_of_its_addresses(rig, outside):
    port = outside.tcp()
    rig.brief["environment"] = limit(f"localhost:{port}")
    program = f"import socket; print(socket.create_connection(('localhost', {port})).recv(5).decode())"
    assert answer(rig, shlex.join([PYTHON, "-c", program])) == "hello"


def test_the_agents_own_servers_are_reached_without_the_proxy(rig, shared):
    setup = server_script("AF_INET", ("127.0.0.1", 0), shared / "own").replace(
        'server.accept()[0].sendall(b"hello")',
        'with server.accept()[0] as client: client.recv(9999); client.send(b"HTTP/1.0 200 OK\\r\\n\\r\\nhello")',
    )
    rig.brief["environment"] = limit(setup=f"{setup}export OWN=$(cat {shared}/own)")
    hosts = ("localhost", "127.0.0.1", "0.0.0.0", socket.gethostname(), "app.test")
    found = outcomes(rig, **{host: f"http://{host}:$OWN/" for host in hosts})
    assert found == dict.fromkeys(hosts, REACHED)
    assert "refused_hosts" not in rig.result


def test_the_first_client_of_a_late_service_waits_for_it(rig, shared):
    """A script that waits for the port goes on at once, since the job listens there."""
    with socket.socket() as late:
        late.bind(("127.0.9.1", 0))
        port = late.getsockname()[1]
        rig.brief["environment"] = limit(services=[{"hosts": ["db"], "ports": [port]}])
        program = f"""
import pathlib, select, socket
client = socket.create_connection(("db", {port}))
select.select([client], [], [], 0.5)
pathlib.Path("{shared}/paused").touch()
print(client.recv(5).decode())"""
        rig.start(shlex.join([PYTHON, "-c", program]))
        wait_for_pause(shared)
        late.listen()
        late.settimeout(20)
        with late.accept()[0] as client:
            client.sendall(b"hello")
        rig.wait()
    assert rig.result["answer"].strip() == "hello"


def test_many_open_connections_leave_the_job_files_for_the_model(rig, outside):
    """Newer Docker and Kubernetes let a process open 1,024 files, until it asks for more."""
    model = outside.site()
    rig.launcher += ["prlimit", "--nofile=128:"]
    rig.environment |= {"OPENAI_BASE_URL": model.url, "OPENAI_API_KEY": "the-model-key"}
    program = """
import os, socket, sys, urllib.request as web
pool = []
for _ in range(100):
    pool.append(socket.create_connection(("db", int(sys.argv[1])), 20))
    assert pool[-1].recv(5)
headers = {"Authorization": "Bearer " + os.environ["OPENAI_API_KEY"]}
call = web.Request(os.environ["OPENAI_BASE_URL"] + "/models", headers=headers)
print(web.urlopen(call, timeout=10).read().decode())"""
    port = outside.tcp("127.0.9.1")
    rig.brief["environment"] = limit(services=[{"hosts": ["db"], "ports": [port]}])
    assert answer(rig, shlex.join([PYTHON, "-c", program, str(port)])) == "hello"


def test_a_kept_connection_is_checked_whatever_the_number_of_its_file(request):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    request.addfinalizer(lambda: resource.setrlimit(resource.RLIMIT_NOFILE, before))
    allow_more_files()
    near, far = socket.socketpair()
    with near, far, socket.socket(fileno=fcntl.fcntl(near, fcntl.F_DUPFD, 1024)) as kept:
        assert not has_input(kept)
        far.close()
        assert has_input(kept)


@pytest.mark.parametrize("end", ["cancel", "stop", "time limit", "outage"])
def test_open_connections_do_not_keep_a_job_from_ending(rig, shared, end):
    with socket.create_server(("127.0.9.1", 0)) as silent:
        port = silent.getsockname()[1]
        rig.brief["environment"] = limit(f"postgres:{port}", services=[{"hosts": ["db"], "ports": [port]}])
        program = f"""
import os, pathlib, socket, time
service = socket.create_connection(("db", {port}))
tunnel = socket.create_connection(("127.0.0.1", int(os.environ["https_proxy"].rpartition(":")[2])))
tunnel.sendall(b"CONNECT postgres:{port} HTTP/1.1\\r\\n\\r\\n")
assert b" 200 " in tunnel.recv(99)
pathlib.Path("{shared}/paused").touch()
time.sleep(600)"""
        rig.outage = ("changes" if end == "outage" else None, 30)
        rig.start(f"echo more >> file.txt; {shlex.join([PYTHON, '-c', program])}", quick=True)
        wait_for_pause(shared)
        if end == "cancel":
            rig.process.terminate()
        elif end == "stop":
            rig.statuses["checkpoints"] = [410]
        else:
            rig.skip_time(601)
        status = rig.wait()
    endings = {"cancel": ["failed"], "stop": []}.get(end, ["timed_out"])
    assert (status, [each["status"] for each in rig.bodies("finish")]) == (len(endings), endings)
    assert endings != ["timed_out"] or handed_in(rig)
    assert [*(rig.folder / "tmp").iterdir()] == []


def test_the_clone_can_be_fetched_from_inside(rig):
    assert answer(rig, "git fetch -q origin varied && git log -1 --format=%s FETCH_HEAD") == "varied"
