"""What the job's relay adds to a streamed reply's first byte, against the direct call."""

import contextlib
import http.client
import json
import multiprocessing
import os
import statistics
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Connection
from urllib.parse import urlsplit

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.job.agent_variables import AgentVariables
from bellpull.job.gateway import Gateway
from bellpull.job.relay.server import model_access
from bellpull.job.stop import Stop
from benchmarks.report import ReportRow, at_most

ROUNDS = 200
PROMPT = [{"role": "user", "content": "word " * 200}] * 200
ROUTES = {"/v1/messages": "ANTHROPIC", "/chat/completions": "OPENAI", "/responses": "OPENAI"}
EVENT = b'data: {"choices": [{}], "usage": {"input_tokens": 1, "output_tokens": 1}}\n\n'


class ModelAndGateway(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        reply = b'{"usd_left": 500}' if self.path.endswith("/usage") else EVENT
        self.send_response_only(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    def log_message(self, *_: object, **__: object) -> None:
        pass


def _job(url: str, agent: Connection) -> None:
    os.environ.clear()
    keys = {f"{name}_API_KEY": "the-model-key" for name in ROUTES.values()}
    settings = job_settings(Agent(command="true"))
    settings["environment"] = keys | {f"{name}_BASE_URL": url for name in ROUTES.values()}
    stop = Stop()
    with model_access(AgentVariables(settings), True, Gateway(url, "run", stop), stop) as variables:
        agent.send(variables)
        agent.recv()


def _first_bytes(url: str, key: str) -> Iterator[float]:
    address = urlsplit(url)
    body = json.dumps({"model": "model", "stream": True, "messages": PROMPT}).encode()
    with contextlib.closing(http.client.HTTPConnection(address.netloc)) as connection:
        while True:
            time.sleep(0.005)  # An agent runs a command between two calls.
            began = time.perf_counter()
            connection.request("POST", address.path, body, {"Authorization": f"Bearer {key}"})
            reply = connection.getresponse()
            first, ended = reply.read(1), time.perf_counter()
            if first + reply.read() != EVENT:
                raise RuntimeError(f"The call was answered with status {reply.status}.")
            yield (ended - began) * 1000


def measure() -> Iterator[ReportRow]:
    processes = multiprocessing.get_context("spawn")
    ours, theirs = processes.Pipe()
    with ThreadingHTTPServer(("127.0.0.1", 0), ModelAndGateway) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        job = processes.Process(target=_job, args=(url, theirs), daemon=True)
        job.start()
        variables = ours.recv()
        for route, name in ROUTES.items():
            directly = _first_bytes(url + route, "")
            relayed = _first_bytes(variables[f"{name}_BASE_URL"] + route, variables[f"{name}_API_KEY"])
            pairs = [(next(directly), next(relayed)) for _ in range(ROUNDS)]
            direct, through = (statistics.median(times) for times in zip(*pairs, strict=True))
            detail = f"{through:.2f} ms against {direct:.2f} ms"
            yield at_most(
                f"Added to the first byte of {route}", through - direct, 5, unit=" ms", detail=detail
            )
        ours.send(None)
        job.join()
        server.shutdown()
