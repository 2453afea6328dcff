"""AWS's JSON protocol on loopback, and a stub that answers the edge's two calls and Bolt's one at once."""

import json
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from benchmarks.webhooks import SECRET


@contextmanager
def json_server(answer: Callable[[dict[str, str], bytes], tuple[int, bytes]]) -> Iterator[str]:
    """`answer` is given a request's headers, named in lower case, and its body."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True
        wbufsize = -1  # One packet for each answer.

        def do_POST(self) -> None:
            headers = {name.lower(): value for name, value in self.headers.items()}
            status, body = answer(headers, self.rfile.read(int(headers["content-length"])))
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def aws_stub() -> Iterator[tuple[str, Counter[str]]]:
    calls: Counter[str] = Counter()

    def answer(headers: dict[str, str], _body: bytes) -> tuple[int, bytes]:
        operation = headers.get("x-amz-target", "Invoke").rpartition(".")[2]
        calls[operation] += 1
        reply = {"SecretString": json.dumps(SECRET)} if operation == "GetSecretValue" else {}
        return 202 if operation == "Invoke" else 200, json.dumps(reply).encode()

    with json_server(answer) as url:
        yield url, calls
