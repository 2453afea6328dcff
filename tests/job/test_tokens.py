"""Where a job's tokens go: a deploy token to the address that GitLab gave, the run token to the gateway."""

import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from bellpull.job.clone import large_files, submodules
from bellpull.job.clone.mirror import CloningGit
from bellpull.job.gateway import Gateway
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import CallFailed, Stop

URL = "https://gitlab.invalid/acme/library.git"
ACCESS = {"url": URL, "username": "job", "password": "the-token", "project": "acme/library"}
DECLARED = "https://other.invalid/library.git"


@pytest.fixture
def logged_in(tmp_path):
    """Runs real git with the token, in a repository with a credential helper of its own. Nothing is sent."""
    helper = "!echo username=other; echo password=stored #"
    script = f"git init -q --template=; git config credential.helper '{helper}'"
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True)
    git = CloningGit(tmp_path, Output(Secrets([])), Stop())
    return lambda *arguments: git.run(tmp_path, *arguments, access=ACCESS)


@pytest.mark.parametrize(
    ("url", "login"),
    [
        (URL, ["username=job", "password=the-token"]),
        (DECLARED, []),
        (URL.replace("https", "http"), []),
        (URL.replace(".invalid", ".invalid:8443"), []),
    ],
)
def test_git_has_the_token_for_that_host_alone(logged_in, url, login):
    asking = f"alias.ask=!echo url={url} | GIT_ASKPASS= git credential fill || true"
    assert logged_in("-c", asking, "ask").splitlines()[2:] == login


def test_git_follows_no_redirect_with_it_and_keeps_the_jobs_other_settings(logged_in):
    assert [logged_in("config", name) for name in ("http.followRedirects", "gc.auto")] == ["false", "0"]


def check_out(tmp_path, monkeypatch, reply, configured=None):
    """Returns the notes on one submodule with LFS files, and git's calls that have the token or an address."""
    calls = []

    def run(_folder, *arguments, access=None):
        if access or "://" in " ".join(arguments):
            calls.append((" ".join(arguments), access))
        if configured and arguments == ("config", "--null", "--list"):
            return f"submodule.library.url\n{configured}\0"
        return "large.bin"

    def send(action, body, _delays):
        assert (action, body) == ("submodules", {"url": configured or DECLARED, "parent": None})
        return reply

    link = submodules.Gitlink(tmp_path, "library", "abc", "library", {"url": DECLARED})
    monkeypatch.setattr(submodules, "gitlinks", lambda _, folder: [link] if folder == tmp_path else [])
    monkeypatch.setattr(submodules.Mirror, "commit", lambda *_: None)
    monkeypatch.setattr(large_files, "shutil", SimpleNamespace(which=str))
    git = SimpleNamespace(run=run, write_files=run, take_back=run)
    gateway = SimpleNamespace(send=send)
    return submodules.Submodules(tmp_path, git, gateway, {"max_submodules": 1}, {}).check_out(), calls


def test_a_submodule_and_its_large_files_come_from_the_address_that_the_gateway_names(tmp_path, monkeypatch):
    notes, calls = check_out(tmp_path, monkeypatch, ACCESS)
    (clone, fetch, pull), given = zip(*calls, strict=True)
    assert (notes, given) == ([], (ACCESS,) * 3)
    assert clone.startswith("clone ") and f" -- {URL} " in clone
    assert fetch.startswith("fetch ") and fetch.endswith(f" -- {URL} +abc:refs/pinned")
    assert pull == f"-c lfs.url={URL}/info/lfs lfs pull origin"


def test_one_that_the_gateway_refuses_is_not_fetched(tmp_path, monkeypatch):
    notes, calls = check_out(tmp_path, monkeypatch, {"refusal": "it is elsewhere"})
    assert (notes, calls) == (['The submodule "library" is not checked out: it is elsewhere.'], [])


def test_the_gateway_judges_a_configured_address_too(tmp_path, monkeypatch):
    notes, calls = check_out(tmp_path, monkeypatch, {"refusal": "it is elsewhere"}, "../configured.git")
    assert (notes, calls) == (['The submodule "library" is not checked out: it is elsewhere.'], [])


class Redirecting(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.paths.append(self.path)
        self.send_response(200 if self.path == "/elsewhere" else 302)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    do_POST = do_GET


def test_the_gateways_redirect_is_not_followed(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Redirecting) as server:
        server.paths = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            with pytest.raises(CallFailed, match="302"):
                Gateway(f"http://127.0.0.1:{server.server_port}", "a", Stop()).send("cloned", {}, [])
        finally:
            server.shutdown()
    assert server.paths == ["/runs/a/cloned"]
