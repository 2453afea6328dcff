"""The image of a new `bellpull.yaml`, and those that `bellpull dockerfile` makes, with the real agents."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from typer.testing import CliRunner

from bellpull.catalog.presets import PRESETS
from bellpull.main import app
from tests.world.agents import model as scripted
from tests.world.real import parts, runners
from tests.world.real.container import PATH
from tests.world.real.dockerfiles import build
from tests.world.real.team import configure, own_merge_requests, readme_on

MODELS = {
    "claude-code": "claude-sonnet-4-5",
    "codex": "gpt-5",
    "gemini-cli": "gemini-2.5-pro",
    "mini-swe-agent": "openai/gpt-4.1",
    "opencode": "anthropic/claude-sonnet-4-5",
}
OTHER_VERSION = "not the pinned version, so it is not used"


@pytest.fixture(scope="session")
def small_image(bare_image):
    """The packages of the published Dockerfiles for `buildpack-deps:bookworm-curl` and `bookworm-scm`."""
    curl = ("ca-certificates", "curl", "gnupg", "netbase", "sq", "wget")
    return parts.with_packages(
        bare_image, *curl, "git", "mercurial", "openssh-client", "subversion", "procps"
    )


class EmptyRegistry(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_error(404)

    def log_message(self, *_):
        pass


@pytest.fixture
def downloads(monkeypatch):
    """What jobs have asked npm's and pip's registries for. They get none of it."""
    with HTTPServer(("127.0.0.1", 0), EmptyRegistry) as server:
        server.asked, url = [], f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(runners, "REGISTRIES", {"NPM_CONFIG_REGISTRY": url, "PIP_INDEX_URL": url})
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.asked
        server.shutdown()


def ask_for_a_change(world, docker, image, preset):
    with scripted.ScriptedModel() as model:
        endpoints = {name: value for name, value in model.environment.items() if name.endswith("_BASE_URL")}
        agent = {"preset": preset, "model": MODELS[preset], "environment": endpoints}
        keys = dict.fromkeys(PRESETS[preset].key_variables, scripted.KEY)
        configure(world, agent, keys, withhold_variables=True)
        thread = world.ask("@bellpull-developer say that we open every day")
        return docker.run(image), thread.posts()[-1]


def assert_changed(world, docker, run, ending):
    assert scripted.ANSWER in ending, (ending, docker.container.log)
    (request,) = own_merge_requests(world)
    assert readme_on(world, request["source_branch"]).endswith("Open every day.\n")
    assert run.isolation == "on"
    assert "Installing git" not in docker.container.log and "Installing python" not in docker.container.log


# pip takes a minute over mini-swe-agent, and `check_images.py` has a job install it with the same script.
@pytest.mark.parametrize(
    "preset",
    [pytest.param(name, marks=pytest.mark.full if name == "mini-swe-agent" else ()) for name in PRESETS],
)
def test_each_preset_works_from_its_dockerfile_with_no_download(
    world, docker, small_image, scratch, downloads, preset
):
    base, path = small_image, PATH
    if PRESETS[preset].also_needs == "pip":
        base = parts.with_packages(small_image, "python3-venv")
    elif PRESETS[preset].also_needs == "Node.js":
        docker.mounts, path = [("/opt/node", "--bind", parts.go_and_npm())], f"{PATH}:/opt/node/bin"
    text = CliRunner().invoke(app, ["dockerfile", "--agent", preset]).stdout
    image, docker.image_variables = build(text, base, scratch, docker.mounts, path)
    assert not (image[0] / "var/lib/dpkg").exists(), "The base lacked a package."
    assert_changed(world, docker, *ask_for_a_change(world, docker, image, preset))
    assert downloads == [] and OTHER_VERSION not in docker.container.log


@pytest.mark.parametrize("preset", [name for name, each in PRESETS.items() if each.also_needs])
def test_a_preset_that_needs_more_than_the_small_image_says_what(world, docker, small_image, preset):
    _, ending = ask_for_a_change(world, docker, small_image, preset)
    assert "Cannot install" in ending and PRESETS[preset].also_needs in ending


@pytest.fixture
def stale_image(small_image, scratch, docker):
    program = scratch / "stale/opt/bellpull/claude-code/bin/claude"
    program.parent.mkdir(parents=True)
    program.write_text("#!/bin/sh\necho '2.0.0 (Claude Code)'\n")
    program.chmod(0o755)
    docker.image_variables = {"PATH": f"/opt/bellpull/claude-code/bin:{PATH}"}
    return [scratch / "stale", *small_image]


def test_an_images_older_agent_gives_way_to_the_pinned_one(world, docker, stale_image):
    assert_changed(world, docker, *ask_for_a_change(world, docker, stale_image, "claude-code"))
    assert OTHER_VERSION in docker.container.log


def test_with_no_registry_the_thread_is_told_to_build_the_image_again(world, docker, stale_image, downloads):
    _, ending = ask_for_a_change(world, docker, stale_image, "claude-code")
    assert downloads and OTHER_VERSION in ending and "bellpull dockerfile" in ending
