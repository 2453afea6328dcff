"""The real job script, between this process's gateway and the stand-in's git server."""

import json
import os
import subprocess
import tempfile
from http.server import BaseHTTPRequestHandler, HTTPServer

from bellpull.runners.job_script import job_script
from tests.world.jobs.rig import PYTHON, QUICK_START

LAMBDA_BYTES = 6_000_000


class _Relay(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        assert len(body) < LAMBDA_BYTES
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
        self.url = f"http://127.0.0.1:{self.server_port}"

    def serve_until(self, condition):
        """The world is not made for threads, so the test's own serves it."""
        while not condition():
            self.handle_request()


def run_real_job(world, command, folder, exits=0, variables=None, quick=False):
    """Runs the one pending job with `command` as its agent. Returns the last body of each of its calls.

    If `quick`, the job's pauses only move its clock on.
    """
    job = world.job()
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
        with (
            tempfile.TemporaryFile() as log,
            subprocess.Popen(script, cwd=folder, env=environment, stdout=log) as process,
        ):
            try:
                server.serve_until(lambda: process.poll() is not None)
            finally:
                process.kill()  # After a test's timeout it would wait for its gateway for most of an hour.
            log.seek(0)
            if exits and "finish" not in server.bodies:
                world.gitlab.set_job_log(job.pipeline_id, log.read().decode(errors="replace"))
    assert process.returncode == exits, server.bodies.get("finish")
    job.exit("failed" if exits else "success")
    world.pump()
    return server.bodies
