"""One server on loopback, with TLS, that is a registry for pip, npm and Go, and a git host."""

import io
import json
import os
import subprocess
import tarfile
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.world.jobs.certificates import self_signed

GREETING = "Hello from the registry"
INDEX, FILES, UNLISTED = "registry.example.test", "files.example.test", "unlisted.example.test"
NPM_DEPENDENCIES = 400  # More than the proxy's connections.


def _zip(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def _pip_pages(files_url):
    wheel, details = "/greeting-1.0-py3-none-any.whl", "greeting-1.0.dist-info"
    files = {
        "greeting.py": f"print({GREETING!r})",
        f"{details}/METADATA": "Metadata-Version: 2.1\nName: greeting\nVersion: 1.0\n",
        f"{details}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{details}/RECORD": "",
    }
    page = f'<!DOCTYPE html><a href="{files_url}{wheel}">greeting</a>'
    return {"/simple/greeting/": page.encode(), wheel: _zip(files)}


def _npm_pages(files_url, name, dependencies=()):
    manifest = {"name": name, "version": "1.0.0", "dependencies": dict.fromkeys(dependencies, "1")}
    script = f"{json.dumps(dependencies)}.forEach(name => require(name)); module.exports = {GREETING!r}"
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        for file, text in {"package.json": json.dumps(manifest), "index.js": script}.items():
            entry = tarfile.TarInfo(f"package/{file}")
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    version = manifest | {"dist": {"tarball": f"{files_url}/npm/{name}.tgz"}}
    page = {"name": name, "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": version}}
    return {f"/npm/{name}": json.dumps(page).encode(), f"/npm/{name}.tgz": data.getvalue()}


def _go_pages():
    module = "example.test/greeting"
    files = {"go.mod": f"module {module}\n", "greeting.go": f"// {GREETING}\npackage greeting\n"}
    return {
        f"/go/{module}/@v/v1.0.0.info": b'{"Version": "v1.0.0"}',
        f"/go/{module}/@v/v1.0.0.mod": files["go.mod"].encode(),
        f"/go/{module}/@v/v1.0.0.zip": _zip(
            {f"{module}@v1.0.0/{name}": text for name, text in files.items()}
        ),
    }


def _make_repository(folder):
    folder.mkdir()
    (folder / "README").write_text(GREETING)
    script = "git init -q && git add . && git -c user.name=T -c user.email=t@example.com commit -qm Greet"
    subprocess.run(script, shell=True, cwd=folder, env={"PATH": os.environ["PATH"]}, check=True)


class _Call(BaseHTTPRequestHandler):
    """It keeps each connection for as long as the client does."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.server.hosts.add(self.headers["Host"].partition(":")[0])
        if self.path.startswith("/greeting.git/"):
            head, body = self._ask_git()
        else:
            head, body = b"Content-Type: text/html", self.server.pages.get(self.path, b"")
        status = b"200 OK" if body else b"404 Not Found"
        self.wfile.write(
            b"HTTP/1.1 %s\r\n%s\r\nContent-Length: %d\r\n\r\n%s" % (status, head, len(body), body)
        )

    do_POST = do_GET

    def _ask_git(self):
        path, _, query = self.path.partition("?")
        variables = {
            "PATH": os.environ["PATH"],
            "GIT_PROJECT_ROOT": str(self.server.folder),
            "GIT_HTTP_EXPORT_ALL": "1",
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
        }
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        return subprocess.check_output(["git", "http-backend"], input=body, env=variables).split(
            b"\r\n\r\n", 1
        )


class _Server(ThreadingHTTPServer):
    request_queue_size = 1024


@contextmanager
def serving_registry(folder):
    """Its authority is left in `ca.pem`. `hosts` gains each name by which it is called."""
    tls = self_signed(folder, INDEX, FILES, UNLISTED)
    _make_repository(folder / "greeting.git")
    with _Server(("127.0.0.1", 0), _Call) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        files_url = f"https://{FILES}:{server.server_port}"
        parts = [f"part-{number}" for number in range(NPM_DEPENDENCIES)]
        server.folder, server.hosts = folder, set()
        server.pages = _pip_pages(files_url) | _go_pages() | _npm_pages(files_url, "greeting", parts)
        for part in parts:
            server.pages |= _npm_pages(files_url, part)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
