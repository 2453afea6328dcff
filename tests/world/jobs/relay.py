"""A model on loopback, the relay in front of it, and a client."""

import http.client
import json
import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

from bellpull.job.agent_variables import AgentVariables
from bellpull.job.relay.server import model_access
from bellpull.job.stop import Stop

KEY = "the-model-key"
MESSAGES, CHAT, RESPONSES = "/anthropic/v1/messages", "/openai/chat/completions", "/openai/responses"
ANTHROPIC = {"input_tokens": 10, "cache_read_input_tokens": 60, "cache_creation_input_tokens": 30}
START = {"type": "message_start", "message": {"model": "m", "usage": ANTHROPIC | {"output_tokens": 1}}}
TEXT = {"type": "content_block_delta", "delta": {"type": "text_delta", "text": "x" * 400}}
END = {"type": "message_delta", "usage": {"output_tokens": 7, "input_tokens": None}}
OF_CHAT = {"prompt_tokens": 100, "completion_tokens": 7, "prompt_tokens_details": {"cached_tokens": 60}}
OF_RESPONSES = {"input_tokens": 100, "output_tokens": 7, "input_tokens_details": {"cached_tokens": 60}}
CHOICE = {"model": "m", "choices": [{"delta": {"content": "Hi"}}], "usage": None}


def stream(*events):
    return "".join(f"data: {json.dumps(event)}\r\n\r\n" for event in events).encode()


class Model(BaseHTTPRequestHandler):
    """It is a proxy too. A piece of its reply that is an event makes it wait, and `None` makes it hang up."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        seen = SimpleNamespace(path=self.path, headers=self.headers, body=body, is_ended=False)
        server.seen.append(seen)
        stall = json.loads(body).get("stall")
        if stall == "before the headers":
            self.stall(seen)
            return
        self.send_response(server.status)
        is_stream = server.pieces[0].startswith(b"d")
        self.send_header("Content-Type", "text/event-stream" if is_stream else "application/json")
        self.send_header("X-Caller", f"key {self.headers['x-api-key']}")
        self.send_header("Location", f"http://127.0.0.1:{server.server_port}/elsewhere")
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        if stall:
            self.stall(seen)
            return
        for piece in [*server.pieces, b""]:
            if piece is None:
                self.close_connection = True
                return
            if isinstance(piece, threading.Event):
                piece.wait(10)
            else:
                self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))

    def stall(self, seen):
        """Say nothing until the caller hangs up."""
        with suppress(OSError):
            self.connection.recv(1)
        seen.is_ended = self.close_connection = True

    def do_CONNECT(self):
        self.server.seen.append(SimpleNamespace(path=self.path, headers=self.headers))
        self.send_response(200)
        self.end_headers()

        def copy(source, target):
            with suppress(OSError):
                while data := source.recv(65536):
                    target.sendall(data)

        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far:
            threading.Thread(target=copy, args=(far, self.connection), daemon=True).start()
            copy(self.connection, far)

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Model) as server:
        server.seen, server.status, server.pieces = [], 200, [b"{}"]
        server.handle_error = lambda *_: None
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


class Relayed:
    """It is the gateway too."""

    def __init__(self, stack):
        self.model, self.stop = stack.enter_context(serving()), Stop()
        self.reports, self.answer = [], lambda: {"usd_left": 1}
        self.variables, self._open = None, stack.enter_context(ExitStack())

    def start(self, settings=None, **more):
        url = f"http://{self.model.address}"
        environment = {"ANTHROPIC_BASE_URL": f"{url}/a/", "OPENAI_BASE_URL": f"{url}/v1?version=1"}
        environment |= {"ANTHROPIC_API_KEY": KEY, "OPENAI_API_KEY": f"{KEY}-2", **more}
        variables = AgentVariables(
            {"environment": environment, "command": "", "isolate": True, **(settings or {})}
        )
        self.of_set_up = variables.without_model()
        self.variables = self._open.enter_context(model_access(variables, True, self, self.stop))

    def send(self, action, body, delays):
        self.reports.append(body)
        return self.answer()

    def post(self, path=MESSAGES, body=None, headers=None):
        return self.begin(path, body, headers).getresponse()

    def begin(self, path=MESSAGES, body=None, headers=None):
        if self.variables is None:
            self.start()
        own = {"x-api-key": self.variables["ANTHROPIC_API_KEY"]}
        if path.startswith("/openai"):
            own = {"Authorization": f"Bearer {self.variables['OPENAI_API_KEY']}"}
        connection = http.client.HTTPConnection(
            urlsplit(self.variables["OPENAI_BASE_URL"]).netloc, timeout=30
        )
        self._open.callback(connection.close)
        connection.request(
            "POST", path, json.dumps(body or {"model": "asked"}), own if headers is None else headers
        )
        return connection

    def calls(self):
        self._open.close()
        return [call for report in self.reports for call in report["calls"]]


def counts(call):
    names = ("input_tokens", "cache_read_tokens", "cache_write_tokens", "output_tokens", "is_estimate")
    return tuple(call[name] for name in names)
