"""Answers the edge's two AWS calls and Bolt's one, at once, and counts them."""

import json
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from benchmarks.webhooks import SECRET


@contextmanager
def aws_stub() -> Iterator[tuple[str, Counter[str]]]:
    calls: Counter[str] = Counter()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True
        wbufsize = -1  # One packet for each answer.

        def do_POST(self) -> None:
            self.rfile.read(int(self.headers["Content-Length"]))
            operation = self.headers.get("X-Amz-Target", "Invoke").rpartition(".")[2]
            calls[operation] += 1
            reply = {"SecretString": json.dumps(SECRET)} if operation == "GetSecretValue" else {}
            body = json.dumps(reply).encode()
            self.send_response(202 if operation == "Invoke" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", calls
        finally:
            server.shutdown()
