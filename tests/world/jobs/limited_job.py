"""A whole job under the network limit, and the scripts that tests give it."""

import shlex

from tests.world.jobs.outside import PYTHON, limit, probe, require_namespaces

REACHED, FAILED = "reached", "failed at once"
HOSTS = """\
127.0.0.1 localhost app.test
::1 localhost
127.0.9.1 db postgres
127.0.9.2 cache
127.0.9.3 files.test other.test bedrock-runtime.eu-west-1.amazonaws.com bedrock-runtime.us-east-1.amazonaws.com
"""


def put_under_limit(rig):
    """The job has an /etc/hosts of the test's, so that it asks no name service."""
    require_namespaces()
    hosts = rig.folder / "hosts"
    hosts.write_text(HOSTS)
    script = f'mount --bind {hosts} /etc/hosts && exec "$@"'
    rig.launcher = ["unshare", "--mount", "sh", "-c", script, "sh"]
    rig.brief["agent"]["isolate"] = True
    rig.brief["environment"] = limit()
    return rig


def answer(rig, command):
    rig.run(command)
    assert (rig.result["status"], rig.result.get("setup_failures")) == ("succeeded", None), rig.result
    return rig.result["answer"].strip()


def outcomes(rig, **targets):
    return dict(line.split(": ") for line in answer(rig, probe(**targets)).splitlines())


def server_script(family, address, ready):
    """Starts a server that outlives its step, and waits for it."""
    program = f"""
import os, socket
server = socket.socket(socket.{family})
os.umask(0)
server.bind({address!r})
server.listen()
with open({str(ready)!r}, "w") as ready:
    print(server.getsockname()[1], file=ready)
while True:
    server.accept()[0].sendall(b"hello")"""
    start = f"setsid {PYTHON} -c {shlex.quote(program)} >/dev/null 2>&1 9>&- &"
    return f"{start}\nuntil [ -s {ready} ]; do sleep 0.05; done\n"
