"""A loopback run API and git server, and the job script as a process that talks to them."""

import gzip
import json
import os
import subprocess
import sys
import threading
from base64 import b64encode
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from bellpull.job_limits import GRACE_SECONDS
from bellpull.runners.gitlab.workspace_files import workspace_files

PYTHON = os.environ.get("BELLPULL_TEST_JOB_PYTHON", sys.executable)
RUN_ID = "a" * 24
PASSWORD = "deploy-pa$$ word%s"
JOB_TOKEN = "the-job-token"
ID_TOKEN = "the-id-token"
RUN_TOKEN = "the-run-token"
READ_TOKEN = "the-read-token"
HANG_UP = 0

VARIED = {
    ".gitignore": b"*.log\n",
    "tracked.log": b"tracked\n",
    "edit.txt": b"one\n",
    "delete.txt": b"delete me\n",
    "move.txt": b"move me\n" * 20,
    "dos.txt": b"one\r\ntwo\r\n",
    "build.bat": b"echo\n",
    "art.psd": b"version https://git-lfs.github.com/spec/v1\noid sha256:%s\nsize 9\n" % (b"1" * 64),
    "run.sh": b"true\n",
    "folder/inner.txt": b"inner\n",
    "compose.yaml": b"password: well-known\n",
}

QUICK_START = """
import math, os, sys, time, types
sys.path.insert(0, ".")
import bellpull_job as job
skipped = os.open("skipped-seconds", os.O_WRONLY | os.O_APPEND | os.O_CREAT)  # It has a byte for each second.
job.time = types.SimpleNamespace(**vars(time))
job.time.monotonic = lambda: time.monotonic() + os.fstat(skipped).st_size
job.Stop.pause = lambda _, seconds: os.write(skipped, bytes(math.ceil(seconds)))
job.HEARTBEAT_SECONDS, job.PROGRESS_SECONDS = 0.05, 0.05
sys.exit(job.main())
"""


def make_repository(root):
    def git(*arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
        subprocess.run(["git", *identity, *arguments], cwd=root / "app", check=True, capture_output=True)

    (root / "app").mkdir()
    git("init", "--initial-branch=trunk")
    for text in ("on trunk", "from a fork"):
        (root / "app/file.txt").write_text(text)
        git("add", ".")
        git("commit", "-m", text)
    git("update-ref", "refs/merge-requests/1/head", "HEAD")
    git("switch", "--orphan", "varied")
    for name, content in VARIED.items():
        (root / "app" / name).parent.mkdir(exist_ok=True)
        (root / "app" / name).write_bytes(content)
    (root / "app/run.sh").chmod(0o755)
    (root / "app/link").symlink_to("edit.txt")
    (root / "app/module").mkdir()
    git("add", "--force", ".")
    git("update-index", "--add", "--cacheinfo", f"160000,{'1' * 40},module")
    # Added last, so that the files above are stored as they are and not as these lines ask.
    (root / "app/.gitattributes").write_text("* text=auto\n*.bat eol=crlf\n*.psd filter=lfs -text\n")
    git("add", ".gitattributes")
    git("commit", "-m", "varied")
    git("branch", "--force", "trunk", "trunk~")


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers["Content-Encoding"] == "gzip":  # Git compresses a request of over 1 kB.
            body = gzip.decompress(body)
        if self.path.startswith("/app/"):
            self.serve_git(body)
        else:
            self.serve_api(self.path.removeprefix(f"/$default/runs/{RUN_ID}/"), json.loads(body or "{}"))

    do_GET = do_POST

    def serve_api(self, action, body):
        rig = self.server.rig
        status = rig.record(action, body)
        if action != "claim" and self.headers["Authorization"] != f"Bearer {RUN_TOKEN}":
            status = 401
        if status != HANG_UP:
            reply = {"claim": rig.brief, **rig.replies}.get(action, {})
            reply = reply if status == 200 else {"message": "Not now."}
            self.reply(status, json.dumps(reply).encode(), {"Location": "/elsewhere"})

    def serve_git(self, body):
        rig = self.server.rig
        login = "Basic " + b64encode(f"deploy:{PASSWORD}".encode()).decode()
        if self.headers["Authorization"] != login or rig.bodies("cloned"):
            self.reply(401, b"", {"WWW-Authenticate": 'Basic realm="git"'})
            return
        path, _, query = self.path.partition("?")
        environment = {
            "PATH": os.environ["PATH"],
            "GIT_PROJECT_ROOT": str(rig.repositories),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
        }
        backend = subprocess.run(["git", "http-backend"], input=body, env=environment, capture_output=True)
        head, _, content = backend.stdout.partition(b"\r\n\r\n")
        self.reply(200, content, dict(line.split(": ", 1) for line in head.decode().splitlines()))

    def reply(self, status, content, headers):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(len(content))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


class Rig:
    """`statuses[action]` lists the statuses of the next calls; the last one repeats.

    With `outage = (action, seconds)`, every call gets 503 from that action's first, by the script's clock.
    """

    def __init__(self, folder, repositories, tls=None):
        self.folder, self.repositories = folder, repositories
        self.calls, self.statuses = [], defaultdict(lambda: [200])
        self.replies = {}  # By action.
        self.process, self.log = None, ""
        self.launcher = []  # A command that starts the script.
        self.outage, self._back_at = (None, 0), None
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.rig = self
        if tls:
            self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server.server_port}"
        self.brief = {
            "run_token": RUN_TOKEN,
            "read_token": READ_TOKEN,
            "max_changed_paths": 5_000,
            "max_new_object_bytes": 4_000_000,
            "max_known_object_bytes": 3_000_000,
            "max_expanded_bytes": 100_000_000,
            "instructions": "Be brief.",
            "goal": "Explain the parser.",
            "event": "mention",
            "context": {"title": "A title"},
            "agent": {"command": "true", "install": None, "environment": {}, "output": None},
            "time_limit_seconds": 600,
            "grace_seconds": GRACE_SECONDS,
            "max_answer_bytes": 60_000,
            "clone": {
                "url": f"{url}/app",
                "username": "deploy",
                "password": PASSWORD,
                "ref": "refs/heads/trunk",
                "branch": "trunk",
            },
        }
        self.environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "TMPDIR": str(folder / "tmp"),
            "BELLPULL_URL": f"{url}/$default",
            "BELLPULL_RUN_ID": RUN_ID,
            "BELLPULL_ID_TOKEN": ID_TOKEN,
            "CI_JOB_TOKEN": JOB_TOKEN,
        }
        (folder / "tmp").mkdir()
        files = workspace_files(gateway_url=url, image=None, tags=[], timeout_minutes=1)
        (folder / "bellpull_job.py").write_text(files["bellpull_job.py"])

    def record(self, action, body):
        if self._back_at is None and action == self.outage[0]:
            self._back_at = self.skipped_seconds + self.outage[1]
        if self._back_at and self.skipped_seconds < self._back_at:
            return 503
        self.calls.append((action, body))
        statuses = self.statuses[action]
        return statuses.pop(0) if len(statuses) > 1 else statuses[0]

    def bodies(self, action):
        return [body for name, body in self.calls if name == action]

    @property
    def actions(self):
        """Without the bare heartbeats, which come when they are due."""
        return [name for name, body in self.calls if name != "checkpoints" or body["text"]]

    @property
    def skipped_seconds(self):
        return (self.folder / "skipped-seconds").stat().st_size

    @property
    def result(self):
        """The result without its steps, whose times vary, and without `failure_code`."""
        (result,) = self.bodies("finish")
        return {key: value for key, value in result.items() if key not in ("failure_code", "steps")}

    @property
    def failure_code(self):
        (result,) = self.bodies("finish")
        return result.get("failure_code")

    def start(self, command, *, quick=False):
        """Start the script, with frequent heartbeats and pauses that only move its clock on if `quick`."""
        self.brief["agent"]["command"] = command
        self.process = subprocess.Popen(
            [*self.launcher, PYTHON, "-I", "-S", *(["-c", QUICK_START] if quick else ["bellpull_job.py"])],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def skip_time(self, seconds):
        """Move on the clock of a script that was started with `quick`, so that no test races a time limit."""
        with (self.folder / "skipped-seconds").open("ab") as file:
            file.write(bytes(seconds))

    def wait(self):
        self.log, _ = self.process.communicate(timeout=120)
        return self.process.returncode

    def run(self, command, *, quick=False):
        self.start(command, quick=quick)
        return self.wait()

    def close(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            self.wait()
        self.server.shutdown()
        self.server.server_close()


def handed_in(rig):
    assert rig.actions[-2:] == ["changes", "finish"]
    (body,) = rig.bodies("changes")
    return body


def commit(folder, files):
    """A text that starts with `->` makes a symbolic link."""
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str) and content.startswith("->"):
            path.symlink_to(content[2:])
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    script = "git init -qb main; git add .; git -c user.name=T -c user.email=t@example.com commit -qm Add"
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)
