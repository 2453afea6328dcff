"""How long curl takes to download 200 MB through the job's proxy, over the direct download."""

import contextlib
import multiprocessing
import os
import ssl
import statistics
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Connection
from pathlib import Path

from bellpull.job.loopback import listen_on_loopback
from bellpull.job.network.proxy import HostProxy
from bellpull.job.network.refused_hosts import RefusedHosts
from bellpull.job.redaction import Secrets
from benchmarks.report import ReportRow
from tests.world.jobs.certificates import self_signed

ROUNDS = 11
MEGABYTES = 200
MEGABYTE = os.urandom(1_000_000)


class LargeFile(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response_only(200)
        self.send_header("Content-Length", str(MEGABYTES * len(MEGABYTE)))
        self.end_headers()
        for _ in range(MEGABYTES):
            self.wfile.write(MEGABYTE)


def _job(host: str, agent: Connection) -> None:
    proxy = HostProxy(listen_on_loopback(), [host], [], {}, RefusedHosts(Secrets([])))
    with proxy.serving():
        agent.send(proxy.url)
        agent.recv()


@contextlib.contextmanager
def _server_and_proxy(tls: ssl.SSLContext | None) -> Iterator[tuple[str, str]]:
    processes = multiprocessing.get_context("spawn")
    ours, theirs = processes.Pipe()
    with ThreadingHTTPServer(("127.0.0.1", 0), LargeFile) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        job = processes.Process(target=_job, args=(host, theirs), daemon=True)
        job.start()
        yield f"{'https' if tls else 'http'}://{host}/", ours.recv()
        ours.send(None)
        job.join()
        server.shutdown()


def _seconds(url: str, proxy: str, output: str, folder: Path) -> float:
    command = ["curl", "--disable", "--silent", "--show-error", "--fail", "--proxy", proxy, url]
    command += ["--cacert", "ca.pem", "--output", output, "--write-out", "%{time_total} %{size_download}"]
    seconds, size = subprocess.check_output(command, cwd=folder, env={"PATH": os.environ["PATH"]}).split()
    if int(size) != MEGABYTES * len(MEGABYTE):
        raise RuntimeError("The download is not whole.")
    (folder / "download").unlink(missing_ok=True)
    return float(seconds)


def measure() -> Iterator[ReportRow]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind, tls in (("with TLS", self_signed(folder)), ("without TLS", None)):
            with _server_and_proxy(tls) as (url, proxy):
                for fate, output in (("saved", "download"), ("discarded", os.devnull)):
                    pairs = [
                        [_seconds(url, way, output, folder) for way in ("", proxy)] for _ in range(ROUNDS)
                    ]
                    direct, through = (1000 * statistics.median(times) for times in zip(*pairs, strict=True))
                    found = f"{through / direct:.2f} ({through:.0f} ms over {direct:.0f} ms; the aim is 1.5)"
                    yield ReportRow(f"{MEGABYTES} MB {kind}, {fate}: through the proxy over direct", found)
