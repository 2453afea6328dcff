"""A job's MCP servers in the test's own process, a scripted server behind them, and a bare client."""

import http.client
import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

from bellpull.job.agent.shell import AgentShell
from bellpull.job.isolation import Isolated
from bellpull.job.mcp.servers import McpServers
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop

JSON, EVENTS = "application/json", "text/event-stream"
HANG, PING = "hang", "ping"


def request(method, request_id=1, **params):
    return {"jsonrpc": "2.0", "id": request_id, "method": method, "params": params}


def tool_call(name, **arguments):
    return request("tools/call", name=name, arguments=arguments)


def result(request_id=1, **fields):
    return {"jsonrpc": "2.0", "id": request_id, "result": fields}


def events(*messages):
    return b"".join(b"data: %s\r\n\r\n" % json.dumps(message).encode() for message in messages)


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class _Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        seen = SimpleNamespace(
            verb=self.command, path=self.path, headers=self.headers, body=body, is_over=False
        )
        self.server.seen.append(seen)
        status, kind, pieces, headers = self.server.reply
        with suppress(OSError):
            if pieces != (HANG,):
                self.send_response(status)
                for name, value in {"Content-Type": kind, **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
            for piece in pieces:
                self._send(piece)
        seen.is_over = True

    do_GET = do_DELETE = do_POST

    def _send(self, piece):
        """`HANG` and `PING` last until the caller hangs up."""
        while piece == PING:
            self.wfile.write(b": ping\n\n")
            time.sleep(0.01)
        if piece == HANG:
            self.connection.recv(1)
        else:
            self.wfile.write(piece if isinstance(piece, bytes) else json.dumps(piece).encode())

    def log_message(self, *_):
        pass


class ScriptedMcpServer(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Scripted)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/mcp?team=web"
        self.seen = []
        self.answers(result())
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def answers(self, *pieces, status=200, kind=JSON, **headers):
        self.reply = status, kind, pieces, {name.replace("_", "-"): value for name, value in headers.items()}

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class JobWithServers:
    def __init__(self, stack, folder):
        self._stack, self.folder = stack, folder
        (folder / "checkout").mkdir()

    def start(self, exports=None, **servers):
        settings = {"command": "true", "mcp_servers": servers}
        self.output = Output(Secrets(["a-secret-of-the-job"]))
        self.shell = AgentShell(settings, self.folder, self.output, Stop(), Isolated("off"))
        self.shell.hand_over(None, {})
        self.servers = McpServers(settings, self.folder, self.shell, self.output)
        self.offer = self._stack.enter_context(self.servers.serving(exports or {}))

    def end(self):
        """As when the agent has answered."""
        self._stack.close()

    @property
    def problems(self):
        return {each["server"]: each["problem"] for each in self.servers.problems.record()}

    @property
    def commands(self):
        record = self.output.findings.commands.record()
        return [tuple(each.values()) for each in record["first"]] if record else []

    def send(self, body=None, verb="POST", target="{path}", server="tracker", **headers):
        """Start a call to the relay, and return its connection."""
        address = urlsplit(self.offer.servers[server]["url"])
        connection = http.client.HTTPConnection(address.netloc, timeout=30)
        self._stack.callback(connection.close)
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(verb, target.format(path=address.path), data, headers)
        return connection

    def call(self, *arguments, **options):
        """Return the relay's reply, with its `text` and the `messages` in it."""
        with self.send(*arguments, **options).getresponse() as reply:
            reply.text = reply.read().decode()
        lines = [line.removeprefix("data: ") for line in reply.text.splitlines()]
        reply.messages = [json.loads(line) for line in lines if line.startswith("{")]
        return reply
