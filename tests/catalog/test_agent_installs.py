"""The presets' install commands, with a PATH that has no Node and no curl."""

import base64
import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bellpull.catalog.presets import PRESETS
from bellpull.catalog.presets import native_install as installer
from bellpull.catalog.presets.scripts import NativeBuild, install_build
from tests.world.jobs.rig import PYTHON

CLAUDE_CODE_BUILDS, CODEX_BUILDS = PRESETS["claude-code"].builds, PRESETS["codex"].builds
TARBALL = "/npm/@maker/tool/-/tool-1.0.0.tgz"


def package():
    data, program = io.BytesIO(), b"#!/bin/sh\necho tool 1.0.0\n"
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        member = tarfile.TarInfo("package/bin/tool")
        member.size, member.mode = len(program), 0o700
        archive.addfile(member, io.BytesIO(program))
    return data.getvalue()


PACKAGE = package()
BUILD = NativeBuild(
    "@maker/tool", "1.0.0", base64.b64encode(hashlib.sha512(PACKAGE).digest()).decode(), "bin/tool"
)
INSTALL = install_build("tool", "tool 1.0.0", {installer.platform_name(): BUILD}, "@maker/tool@1.0.0")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere npm installs them.")


class Registry(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.command, self.path, self.headers["Authorization"]))
        content = self.server.files.get(self.path)
        self.send_response(404 if content is None else 200)
        self.send_header("Content-Length", str(len(content or b"")))
        self.end_headers()
        self.wfile.write(content or b"")

    do_CONNECT = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def registry():
    with HTTPServer(("127.0.0.1", 0), Registry) as server:
        server.files, server.asked, server.url = (
            {TARBALL: PACKAGE},
            [],
            f"http://127.0.0.1:{server.server_port}",
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def install(folder, command, **variables):
    (folder / "path").mkdir(exist_ok=True)
    (folder / "path/sh").symlink_to(shutil.which("sh"))
    own = {
        "PATH": f"{folder}/bin:{folder}/path",
        "BELLPULL_AGENT_DIR": str(folder),
        "BELLPULL_PYTHON": PYTHON,
    }
    environment = {"HOME": str(folder), "NPM_CONFIG_GLOBALCONFIG": os.devnull} | variables | own
    return subprocess.run(["sh", "-c", command], env=environment, capture_output=True, text=True)


def test_a_package_with_the_pinned_digest_is_installed_for_every_user(tmp_path, registry):
    done = install(tmp_path, INSTALL, npm_config_registry=f"{registry.url}/npm/")
    assert (done.returncode, done.stdout) == (0, "tool 1.0.0\n"), done.stderr
    assert (tmp_path / "bin/tool").stat().st_mode & 0o777 == 0o755


def test_a_wrong_digest_installs_nothing_and_says_so(tmp_path, registry):
    registry.files[TARBALL] += b"\0"
    done = install(tmp_path, INSTALL, NPM_CONFIG_REGISTRY=f"{registry.url}/npm")
    assert done.stderr.startswith(
        "Cannot install tool: the package from the npm registry does not have the SHA"
    )
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [tmp_path / "path"])


@pytest.mark.parametrize(
    "content", [b"", b"<html>Log in first</html>", PACKAGE[:40], PACKAGE[:20] + bytes(99)]
)
def test_what_is_no_archive_has_a_wrong_digest_too(tmp_path, registry, content):
    registry.files[TARBALL] = content
    done = install(tmp_path, INSTALL, NPM_CONFIG_REGISTRY=f"{registry.url}/npm")
    assert "does not have the SHA-512 digest" in done.stderr
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [tmp_path / "path"])


def test_a_download_that_breaks_off_is_begun_again(tmp_path, registry):
    class BreaksOffOnce(Registry):
        def do_GET(self):
            self.server.RequestHandlerClass = Registry
            self.send_response(200)
            self.send_header("Content-Length", str(len(PACKAGE)))
            self.end_headers()
            self.wfile.write(PACKAGE[:-30])

    registry.RequestHandlerClass = BreaksOffOnce
    done = install(
        tmp_path, INSTALL.replace("(0, 1, 4)", "(0, 0)"), NPM_CONFIG_REGISTRY=f"{registry.url}/npm"
    )
    assert (done.returncode, done.stdout, len(registry.asked)) == (0, "tool 1.0.0\n", 1), done.stderr


@pytest.mark.parametrize(
    ("bodies", "status", "last_words"),
    [
        ([PACKAGE], 0, "tool 1.0.0\n"),
        ([PACKAGE[:-30], PACKAGE], 0, "tool 1.0.0\n"),
        ([PACKAGE[:-30]] * 2, 1, "broke off the download, or sent another package than Bellpull pins.\n"),
    ],
)
def test_a_download_of_unknown_length_may_have_broken_off(tmp_path, registry, bodies, status, last_words):
    left = [*bodies]

    class GivesNoLength(Registry):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(left.pop(0))

    registry.RequestHandlerClass = GivesNoLength
    done = install(
        tmp_path, INSTALL.replace("(0, 1, 4)", "(0, 0)"), NPM_CONFIG_REGISTRY=f"{registry.url}/npm"
    )
    assert (done.stdout + done.stderr).endswith(last_words)
    assert (done.returncode, left, (tmp_path / "bin/tool").exists()) == (status, [], status == 0)


@pytest.mark.parametrize(("end", "cause"), [(b"0\r\n\r\n", "SHA-512 digest"), (b"", "IncompleteRead")])
def test_a_download_in_chunks_has_a_wrong_digest_only_if_it_is_whole(tmp_path, registry, end, cause):
    class SendsChunks(Registry):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Transfer-Encoding", "chunked")
            self.end_headers()
            self.wfile.write(b"28\r\n" + PACKAGE[:0x28] + b"\r\n" + end)

    registry.RequestHandlerClass = SendsChunks
    done = install(tmp_path, INSTALL.replace("(0, 1, 4)", "(0,)"), NPM_CONFIG_REGISTRY=f"{registry.url}/npm")
    assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


def test_a_full_disk_is_not_blamed_on_the_registry(tmp_path, registry):
    command = INSTALL.replace('target.open("wb")', 'open("/dev/full", "wb")')
    done = install(tmp_path, command, NPM_CONFIG_REGISTRY=f"{registry.url}/npm")
    assert done.stderr.endswith("Cannot install tool: the runner's disk is full.\n")


def test_npmrc_gives_the_scopes_registry_and_a_token_that_stays_with_it(tmp_path, registry):
    listing = {"versions": {"1.0.0": {"dist": {"tarball": f"{registry.url}/files/tool.tgz"}}}}
    registry.files = {"/npm/@maker%2ftool": json.dumps(listing).encode(), "/files/tool.tgz": PACKAGE}
    (tmp_path / ".npmrc").write_text(
        f"registry={registry.url}/other\n@maker:registry = {registry.url}/npm/\r\n"
        f"{registry.url.removeprefix('http:')}/npm/:_authToken=${{NPM_TOKEN}}\n"
    )
    assert install(tmp_path, INSTALL, NPM_TOKEN="token").returncode == 0
    assert [login for _, _, login in registry.asked] == ["Bearer token", "Bearer token", None]


def test_a_registry_without_the_package_is_named_as_the_cause(tmp_path, registry):
    done = install(tmp_path, INSTALL, NPM_CONFIG_REGISTRY=registry.url)
    assert done.stderr == "Cannot install tool: the npm registry answered with status 404.\n"


@pytest.mark.parametrize("name", ["HTTPS_PROXY", "npm_config_https_proxy"])
def test_the_download_goes_through_the_proxy(tmp_path, registry, name):
    address = registry.url.removeprefix("http://")
    command = INSTALL.replace("(0, 1, 4)", "(0,)")
    install(tmp_path, command, NPM_CONFIG_REGISTRY=f"https://{address}", **{name: registry.url})
    assert registry.asked == [("CONNECT", address, None)]


@pytest.mark.parametrize(("machine", "name"), [("x86_64", "x64"), ("aarch64", "arm64")])
@pytest.mark.parametrize(("libc", "suffix"), [("glibc", ""), ("", "-musl"), ("musl", "-musl")])
def test_each_platform_has_its_build(monkeypatch, machine, name, libc, suffix):
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr("platform.libc_ver", lambda: (libc, ""))
    assert CLAUDE_CODE_BUILDS[installer.platform_name()].package.endswith(f"-linux-{name}{suffix}")
    assert CODEX_BUILDS[installer.platform_name()].path.startswith(f"vendor/{machine}-")


def test_mini_swe_agent_says_which_python_it_needs(tmp_path):
    done = install(tmp_path, PRESETS["mini-swe-agent"].install)
    assert done.returncode == 1
    assert done.stderr.startswith("Cannot install mini-swe-agent: it needs Python 3.10 to 3.15")


@pytest.mark.parametrize(("version", "lacks"), [(None, "Node.js 20"), (19, "Node.js 20"), (20, "with bash")])
def test_gemini_cli_says_what_the_image_lacks(tmp_path, version, lacks):
    if version:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin/node").write_text(f"#!/bin/sh\necho v{version}.1.0")
        (tmp_path / "bin/node").chmod(0o755)
    done = install(tmp_path, PRESETS["gemini-cli"].install)
    assert done.returncode == 1
    assert done.stderr.startswith("Cannot install gemini: ") and lacks in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "prints"),
    [
        ("claude-code", "(Claude Code)"),
        ("codex", "codex-cli"),
        ("opencode", "1.19.5"),
        ("gemini-cli", "0.72.0"),
    ],
)
def test_the_real_program_installs_from_this_machines_registry(tmp_path, preset, prints):
    words = ("npm_config_", "_proxy", "ssl_cert_", "node_extra_ca")
    variables = {name: value for name, value in os.environ.items() if any(w in name.lower() for w in words)}
    variables.setdefault("NPM_CONFIG_USERCONFIG", os.path.expanduser("~/.npmrc"))  # noqa: PTH111
    (tmp_path / "path").mkdir()
    for program in ("node", "bash") if preset == "gemini-cli" else ():
        (tmp_path / "path" / program).symlink_to(shutil.which(program))
    try:
        done = install(tmp_path, PRESETS[preset].install, **variables)
    finally:
        shutil.rmtree(tmp_path)  # Hundreds of megabytes.
    assert done.returncode == 0, done.stderr
    assert prints in done.stdout
