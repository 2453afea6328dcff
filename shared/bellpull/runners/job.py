"""Run one Bellpull job: claim the run, clone the project, run the agent and report the result.

Bellpull copies this file into the workspace project and overwrites any change made there. It runs in
the team's own image, so it needs only git, sh and the standard library of Python 3.9.

The whole group can read the job's log. Print the names of steps, and nothing that a run carries.
"""

from __future__ import annotations

import contextlib
import http.client
import itertools
import json
import os
import re
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

HEARTBEAT_SECONDS = 30.0
RETRY_DELAYS: Sequence[float] = (0.5, 1, 2, 4, 8, 15, 30)
REQUEST_TIMEOUT_SECONDS = 35  # Longer than API Gateway's own, so that a retry never overtakes a live call.
POLL_SECONDS = 0.05
CLONE_DEPTH = 50
LOG_TAIL_CHARACTERS = 2_000
KEPT_OUTPUT_BYTES = 4 * 1024 * 1024  # Far above any answer, because colour codes are removed afterwards.
KEPT_ERROR_BYTES = 64 * 1024
PIPE_BYTES = 1024 * 1024  # The most that a Linux pipe holds.
VARIABLE_BYTES = 128 * 1024 - 64  # Linux counts the name too, and refuses to start a program beyond it.

CUT_NOTE = "\n\n[The answer was too long and was cut here.]"
GOAL_CUT_NOTE = "\n\n[Cut here. The whole text is on standard input.]"
CANCELLED = "The job was cancelled or ended by its runner."

TOKEN_VARIABLES = ("BELLPULL_ID_TOKEN", "CI_JOB_TOKEN")
SECRET_VARIABLES = re.compile(
    r"BELLPULL_ID_TOKEN|CI_(JOB_TOKEN|JOB_JWT.*|REPOSITORY_URL|(REGISTRY|DEPENDENCY_PROXY|DEPLOY)_PASSWORD)"
)
TERMINAL_CODES = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(\x07|\x1b\\)|[ -/]*[0-~])?")

# printf is built into the shell, so the password is in no process's arguments.
CREDENTIAL_HELPER = (
    '!f() { test "$1" != get || printf "username=%s\\npassword=%s\\n" '
    '"$BELLPULL_CLONE_USERNAME" "$BELLPULL_CLONE_PASSWORD"; }; f'
)
FETCH_OPTIONS = (
    *("-c", "credential.helper="),  # Drops the machine's own helpers, which would store the password.
    *("-c", f"credential.helper={CREDENTIAL_HELPER}"),
    *("-c", "http.followRedirects=false"),  # The helper would answer whichever host came next.
)


class RunEnded(Exception):
    """The gateway wants nothing more from this job."""


class CallFailed(Exception):
    """The gateway refused a call, or could not be reached."""


class Failure(Exception):
    """The run cannot succeed. `detail` is shown to the person who asked."""

    def __init__(self, detail: str, status: str = "failed") -> None:
        super().__init__(detail)
        self.detail, self.status = detail, status


@dataclass
class Stop:
    """Reasons to stop early. They are plain flags, because a signal handler must not take a lock."""

    cancelled: bool = False
    run_ended: bool = False
    deadline: float = float("inf")

    def cancel(self, *_: object) -> None:
        self.cancelled = True

    def check(self) -> None:
        if self.run_ended:
            raise RunEnded
        if self.cancelled:
            raise Failure(CANCELLED)
        if time.monotonic() > self.deadline:
            raise Failure("The run did not finish within its time limit.", "timed_out")

    def pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while not self.cancelled and time.monotonic() < until:
            time.sleep(POLL_SECONDS)


def say(step: str) -> None:
    # A runner that is cancelling the job may have closed the log already.
    with contextlib.suppress(OSError):
        os.write(1, f"bellpull: {step}\n".encode(errors="replace"))


class NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the run token to another address."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Gateway:
    """The run API of one run. Every call is safe to repeat."""

    def __init__(self, url: str, run_id: str, stop: Stop) -> None:
        self._url = f"{url.rstrip('/')}/runs/{run_id}"
        self._stop = stop
        self._headers = {"Content-Type": "application/json", "User-Agent": "bellpull-job"}
        self._opener = urllib.request.build_opener(NoRedirects)

    def claim(self, id_token: str) -> dict[str, Any]:
        status, reply = self._post("claim", {"id_token": id_token}, RETRY_DELAYS)
        if status in (409, 410):
            raise RunEnded
        if status != 200 or "run_token" not in reply:
            raise CallFailed(f"{describe_call('claim', status)} {reply.get('message', '')}".strip())
        self._headers["Authorization"] = f"Bearer {reply['run_token']}"
        return reply

    def send(self, action: str, body: Mapping[str, object], delays: Sequence[float]) -> None:
        status, _ = self._post(action, body, delays)
        if status in (401, 410):
            raise RunEnded
        if status is None or not 200 <= status < 300:
            raise CallFailed(describe_call(action, status))

    def _post(
        self, action: str, body: Mapping[str, object], delays: Sequence[float]
    ) -> tuple[int | None, dict[str, Any]]:
        data = json.dumps(body).encode()
        status, reply = self._post_once(action, data)
        for delay in delays:
            is_passing = status is None or status == 429 or status >= 500
            if not is_passing or self._stop.cancelled:
                break
            self._stop.pause(delay)
            status, reply = self._post_once(action, data)
        return status, parse_object(reply)

    def _post_once(self, action: str, data: bytes) -> tuple[int | None, bytes]:
        request = urllib.request.Request(f"{self._url}/{action}", data, self._headers)  # noqa: S310
        try:
            try:
                response = self._opener.open(request, timeout=REQUEST_TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                return response.status, response.read()
        except (OSError, http.client.HTTPException):
            return None, b""


def describe_call(action: str, status: int | None) -> str:
    if status is None:
        return f"The gateway could not be reached for `{action}`."
    return f"The gateway answered `{action}` with status {status}."


def parse_object(data: bytes) -> dict[str, Any]:
    try:
        value = json.loads(data)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


@dataclass
class Output:
    """The start of a process's standard output and the end of its standard error, in bounded memory."""

    head: bytearray = field(default_factory=bytearray)
    tail: bytes = b""
    overflowed: bool = False

    def add_output(self, chunk: bytes) -> None:
        room = KEPT_OUTPUT_BYTES - len(self.head)
        self.head += chunk[:room]
        self.overflowed |= len(chunk) > room

    def add_error(self, chunk: bytes) -> None:
        self.tail = (self.tail + chunk)[-KEPT_ERROR_BYTES:]

    def answer(self, max_bytes: int) -> str:
        return fit(plain_text(bytes(self.head)), max_bytes, CUT_NOTE, is_cut=self.overflowed)

    def log_tail(self) -> str:
        return plain_text(self.tail)[-LOG_TAIL_CHARACTERS:]


def plain_text(data: bytes) -> str:
    return TERMINAL_CODES.sub("", data.decode(errors="replace"))


def fit(text: str, max_bytes: int, note: str, *, is_cut: bool = False) -> str:
    """The text, or as much of it as leaves room for the note, in at most `max_bytes` of UTF-8."""
    data = text.encode(errors="replace")
    if is_cut or len(data) > max_bytes:
        data = (data[: max(0, max_bytes - len(note))] + note.encode())[:max_bytes]
    return data.decode(errors="ignore")


def supervise(
    command: Sequence[str | bytes],
    folder: Path,
    environment: Mapping[bytes, bytes],
    stdin: IO[bytes] | int,
    output: Output,
    stop: Stop,
) -> int:
    """Run a command to its end, or until `stop` raises, and leave nothing of its process group."""
    stop.check()
    pipe = subprocess.PIPE
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stdin=stdin, stdout=pipe, stderr=pipe, start_new_session=True
    )
    with process, selectors.DefaultSelector() as pipes:
        try:
            for stream, keep in ((process.stdout, output.add_output), (process.stderr, output.add_error)):
                if stream:
                    pipes.register(stream, selectors.EVENT_READ, keep)
            # The exit is the end. The pipes may never close, since background children hold them.
            while process.poll() is None:
                stop.check()
                read_ready(pipes, POLL_SECONDS)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            read_ready(pipes, 0)
    # A runner may signal every process of the job, and then the command's death is not its own fault.
    if process.returncode and stop.cancelled:
        raise Failure(CANCELLED)
    return process.returncode


def read_ready(pipes: selectors.BaseSelector, timeout: float) -> None:
    for key, _ in pipes.select(timeout):
        chunk = os.read(key.fd, PIPE_BYTES)
        if chunk:
            key.data(chunk)
        else:
            pipes.unregister(key.fileobj)


def require_success(subject: str, status: int) -> None:
    if status < 0:
        raise Failure(f"{subject} was killed by signal {-status}.")
    if status:
        raise Failure(f"{subject} exited with status {status}.")


def inherited_environment() -> dict[bytes, bytes]:
    """The job's environment without the credentials that GitLab put there."""
    tokens = [os.environ[name] for name in TOKEN_VARIABLES if os.environ.get(name)]
    return {
        os.fsencode(name): os.fsencode(value)
        for name, value in os.environ.items()
        if not SECRET_VARIABLES.fullmatch(name) and not any(token in value for token in tokens)
    }


def text_variable(text: str) -> bytes:
    return fit(text.replace("\0", "\ufffd"), VARIABLE_BYTES, GOAL_CUT_NOTE).encode()


def json_bytes(value: object) -> bytes:
    # Half of a surrogate pair has no UTF-8 form, and its backslash form is its JSON escape.
    return json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace")


def context_variable(context: Mapping[str, object]) -> bytes:
    """The context as JSON. While it is too long, its largest field goes, so that it stays valid."""
    kept = dict(context)
    largest_last = sorted(context, key=lambda name: len(json_bytes(context[name])))
    while len(json_bytes(kept)) > VARIABLE_BYTES:
        del kept[largest_last.pop()]
        kept["truncated"] = True
    return json_bytes(kept)


class Job:
    """The steps of a claimed run."""

    def __init__(self, gateway: Gateway, brief: Mapping[str, Any], folder: Path, stop: Stop) -> None:
        self._gateway, self._brief, self._folder, self._stop = gateway, brief, folder, stop
        self._checkout = folder / "checkout"
        self._output = Output()
        self._sequence = itertools.count(1)

    def run(self) -> bool:
        """Do the work, report how it went, and say whether it succeeded."""
        status, detail = self._work()
        say(f"Reporting the result: {status}")
        result = {
            "status": status,
            "answer": self._output.answer(self._brief["max_answer_bytes"]),
            "detail": detail,
            "log_tail": self._output.log_tail(),
        }
        self._gateway.send("finish", result, RETRY_DELAYS)
        return status == "succeeded"

    def _work(self) -> tuple[str, str]:
        try:
            try:
                self._clone()
            finally:
                self._give_up_clone_token()
            self._install()
            self._run_agent()
        except Failure as failure:
            return failure.status, failure.detail
        except RunEnded:
            raise
        except Exception as error:
            # The error's message could quote the run's text, so only its kind is told.
            return "failed", f"The job script failed with {type(error).__name__}."
        return "succeeded", ""

    def _clone(self) -> None:
        say("Cloning the repository")
        clone = self._brief["clone"]
        self._checkout.mkdir()
        self._git("init", "--quiet")
        self._git("remote", "add", "--", "origin", clone["url"])
        # Unlike `checkout -b`, this works with no commit and never reads a name as an option.
        self._git("symbolic-ref", "HEAD", f"refs/heads/{clone['branch'] or 'bellpull'}")
        if clone["ref"]:
            login = {
                b"BELLPULL_CLONE_USERNAME": clone["username"].encode(),
                b"BELLPULL_CLONE_PASSWORD": clone["password"].encode(),
            }
            fetch = ("fetch", "--quiet", "--no-tags", f"--depth={CLONE_DEPTH}", "--", "origin", clone["ref"])
            self._git(*FETCH_OPTIONS, *fetch, login=login)
            self._git("reset", "--quiet", "--hard", "FETCH_HEAD", "--")

    def _git(self, *arguments: str, login: Mapping[bytes, bytes] | None = None) -> None:
        if shutil.which("git") is None:
            raise Failure("The repository could not be cloned, because the job's image has no git.")
        environment = {
            **inherited_environment(),
            **(login or {}),
            b"GIT_TERMINAL_PROMPT": b"0",
            b"GIT_LFS_SKIP_SMUDGE": b"1",  # The checkout has no credentials to download large files with.
        }
        command = [word.encode() for word in ("git", *arguments)]
        if self._prepare(command, self._checkout, environment):
            raise Failure("The repository could not be cloned.")

    def _give_up_clone_token(self) -> None:
        try:
            self._gateway.send("cloned", {}, RETRY_DELAYS)
        except CallFailed as error:
            say(str(error))
            detail = "The clone's token could not be deleted, so the agent was not started."
            raise Failure(CANCELLED if self._stop.cancelled else detail) from error

    def _install(self) -> None:
        command = self._brief["agent"].get("install")
        if command:
            say("Installing the agent")
            folder = self._folder / "install"
            folder.mkdir()
            status = self._prepare(["sh", "-c", command.encode()], folder, inherited_environment())
            require_success("The agent's install command", status)

    def _prepare(
        self, command: Sequence[str | bytes], folder: Path, environment: Mapping[bytes, bytes]
    ) -> int:
        """Run a step before the agent. What it prints is no part of the answer."""
        output = Output()
        try:
            return supervise(command, folder, environment, subprocess.DEVNULL, output, self._stop)
        finally:
            self._output = Output(tail=output.tail)

    def _run_agent(self) -> None:
        say("Running the agent")
        brief, self._output = self._brief, Output()
        command = ["sh", "-c", brief["agent"]["command"].encode()]
        environment = self._agent_environment()
        # A file, unlike a pipe, cannot block on an agent that never reads it.
        prompt = self._folder / "prompt.txt"
        prompt.write_bytes(f"{brief['instructions']}\n\n{brief['goal']}".encode(errors="replace"))
        self._checkpoint("The agent has started.")
        with prompt.open("rb") as stdin, self._heartbeat():
            status = supervise(command, self._checkout, environment, stdin, self._output, self._stop)
        require_success("The agent", status)

    def _agent_environment(self) -> dict[bytes, bytes]:
        context_file = self._folder / "context.json"
        context_file.write_bytes(json_bytes(self._brief["context"]))
        return {
            **inherited_environment(),
            b"AI_FLOW_INPUT": text_variable(self._brief["goal"]),
            b"AI_FLOW_CONTEXT": context_variable(self._brief["context"]),
            b"AI_FLOW_EVENT": text_variable(self._brief["event"]),
            b"BELLPULL_CONTEXT_FILE": bytes(context_file),
        }

    @contextlib.contextmanager
    def _heartbeat(self) -> Iterator[None]:
        """Beat from a thread, so that a slow gateway delays neither the output nor the time limit."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(HEARTBEAT_SECONDS):
                self._checkpoint("")

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _checkpoint(self, text: str) -> None:
        try:
            self._gateway.send(
                "checkpoints", {"sequence": next(self._sequence), "text": text}, RETRY_DELAYS[:2]
            )
        except RunEnded:
            self._stop.run_ended = True
        except CallFailed:
            say("Skipping a checkpoint")


def run_job(url: str, run_id: str, id_token: str) -> bool:
    stop = Stop()
    signal.signal(signal.SIGTERM, stop.cancel)
    signal.signal(signal.SIGINT, stop.cancel)
    gateway = Gateway(url, run_id, stop)
    say("Claiming the run")
    brief = gateway.claim(id_token)
    stop.deadline = time.monotonic() + brief["time_limit_seconds"]
    folder = Path(tempfile.mkdtemp(prefix="bellpull-"))
    try:
        return Job(gateway, brief, folder, stop).run()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def main() -> int:
    names = ("BELLPULL_URL", "BELLPULL_RUN_ID", "BELLPULL_ID_TOKEN")
    missing = [name for name in names if not os.environ.get(name)]
    if missing:
        say(f"This script runs in a job that Bellpull starts. Not set: {', '.join(missing)}.")
        return 1
    try:
        return 0 if run_job(*(os.environ[name] for name in names)) else 1
    except RunEnded:
        say("The run has ended, or another job has it. Nothing is left to do.")
        return 0
    except CallFailed as error:
        say(str(error))
        return 1


if __name__ == "__main__":
    sys.exit(main())
