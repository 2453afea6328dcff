"""AWS on loopback for the edge's own small client, as the fixture `aws`."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from functions.ingress import edge


class FakeAws(ThreadingHTTPServer):
    """Answers the edge's two calls. Each entry of `faults` spoils one request."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.secret = json.dumps({"gitlab_webhook_token": "hook-token"})
        self.faults = []
        self.requests = []
        self.messages = []
        self.closing = threading.Event()
        self.environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.server_port}",
            "AWS_REGION": "eu-west-1",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_SESSION_TOKEN": "session",
            "AWS_EC2_METADATA_DISABLED": "true",
            "BELLPULL_EDGE_SECRET": "edge-secret",
            "BELLPULL_GITLAB_QUEUE_URL": f"http://127.0.0.1:{self.server_port}/queue",
        }

    @property
    def calls(self):
        return [request.headers["x-amz-target"].partition(".")[2] for request in self.requests]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        parameters = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.requests.append(
            type("Request", (), {"headers": self.headers, "peer": self.client_address})
        )
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "hang":
            self.server.closing.wait()
        if fault in ("hang", "drop"):
            self.close_connection = True
        elif fault:
            self.reply(fault[0], {"__type": fault[1]})
        elif "SecretId" in parameters:
            self.reply(200, {"SecretString": self.server.secret})
        elif "Name" in parameters:
            value = self.server.secret if parameters.get("WithDecryption") else "AQICAHencrypted"
            self.reply(200, {"Parameter": {"Name": parameters["Name"], "Value": value}})
        else:
            self.server.messages.append(parameters["MessageBody"])
            self.reply(200, {"MessageId": "1"})

    def reply(self, status, content):
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def aws(monkeypatch):
    server = FakeAws()
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    # On a busy machine, half of the real budget can pass before this server answers.
    monkeypatch.setattr(edge, "BUDGET_SECONDS", 120)
    now = time.time()  # It stands still, so that a signature keeps the age that its test gave it.
    monkeypatch.setattr(edge, "time", SimpleNamespace(time=lambda: now, monotonic=time.monotonic))
    edge._clients.cache_clear()
    yield server
    edge._clients.cache_clear()
    server.closing.set()
    server.shutdown()
    server.server_close()
