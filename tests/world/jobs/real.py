"""The real job script, between this process's gateway and the stand-in's git server."""

import json
import os
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

from bellpull.runners.job_script import job_script
from tests.world.jobs.rig import PYTHON, QUICK_START

LAMBDA_BYTES = 6_000_000


class _Relay(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        assert len(body) < LAMBDA_BYTES
        if self.server.is_lost(self.path.rpartition("/")[2], json.loads(body)):
            self._reply(503, {"message": "Service Unavailable"})
            return
        status, answer = self.server.world.http("POST", self.path, body, dict(self.headers))
        self.server.bodies[self.path.rpartition("/")[2]] = json.loads(body)
        if self.path.endswith("/claim") and status == 200 and self.server.command:
            answer["agent"]["command"] = self.server.command
        self._reply(status, answer)

    def do_GET(self):
        self._reply(*self.server.world.http("GET", self.path, None, dict(self.headers)))

    def _reply(self, status, answer):
        content = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


class RunApi(HTTPServer):
    """The world's run API on loopback. `command` replaces the agent's, and `bodies` has each call's last."""

    timeout = 0.01

    def __init__(self, world, command=None):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.world, self.command, self.bodies = world, command, {}
        self.is_lost = lambda call, body: False  # Such a call does not reach the gateway.
        self.url = f"http://127.0.0.1:{self.server_port}"

    def serve_until(self, condition):
        """The world is not made for threads, so the test's own serves it."""
        while not condition():
            self.handle_request()


@contextmanager
def real_job(world, job, command, folder, variables=None, quick=False, log=None):
    """Starts the job's script, and gives its run API and its process.

    If `quick`, its heartbeats are frequent and its pauses only move its clock on.
    """
    (folder / "bellpull_job.py").write_text(job_script())
    job.take()
    with RunApi(world, command) as server:
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "TMPDIR": str(folder),
            "BELLPULL_URL": server.url,
            "BELLPULL_RUN_ID": job.run_id,
            "BELLPULL_ID_TOKEN": job.proof()["id_token"],
            **(variables or {}),
        }
        script = [PYTHON, "-I", "-S", *(["-c", QUICK_START] if quick else ["bellpull_job.py"])]
        with subprocess.Popen(script, cwd=folder, env=environment, stdout=log) as process:
            try:
                yield server, process
            finally:
                # After a test's failure it would wait for its gateway for most of an hour.
                process.terminate()  # So it ends its agent too.
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
                process.kill()


def run_real_job(world, command, folder, exits=0, variables=None, quick=False):
    """Runs the one pending job with `command` as its agent. Returns the last body of each of its calls."""
    job = world.job()
    with (
        tempfile.TemporaryFile() as log,
        real_job(world, job, command, folder, variables, quick, log) as (server, process),
    ):
        server.serve_until(lambda: process.poll() is not None)
        log.seek(0)
        if exits and "finish" not in server.bodies:
            world.gitlab.set_job_log(job.pipeline_id, log.read().decode(errors="replace"))
    assert process.returncode == exits, server.bodies.get("finish")
    job.exit("failed" if exits else "success")
    world.pump()
    return server.bodies
