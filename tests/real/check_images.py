"""The real job in Debian, with real apt and the agents' real downloads."""

import pytest

from tests.world.agents import model as scripted
from tests.world.real.team import configure, own_merge_requests, readme_on

CLAUDE = {"preset": "claude-code", "model": "claude-sonnet-4-5"}
CODEX = {"preset": "codex", "model": "gpt-5"}
MINI = {"preset": "mini-swe-agent", "model": "openai/gpt-4.1"}


@pytest.fixture
def model():
    with scripted.ScriptedModel() as model:
        yield model


def ask_for_a_change(world, model, agent, **more):
    endpoints = {name: value for name, value in model.environment.items() if name.endswith("_BASE_URL")}
    key = "ANTHROPIC_API_KEY" if agent is CLAUDE else "OPENAI_API_KEY"
    configure(world, agent | {"environment": endpoints}, {key: scripted.KEY}, withhold_variables=True, **more)
    return world.ask("@bellpull-developer say that we open every day")


def assert_merge_request(world, thread):
    assert scripted.ANSWER in thread.posts()[-1]
    (request,) = own_merge_requests(world)
    assert f"[!{request['iid']}]" in thread.posts()[-1]
    assert readme_on(world, request["source_branch"]) == readme_on(world, "main") + "Open every day.\n"


def test_a_mention_becomes_a_merge_request_from_the_bare_image(world, docker, bare_image, model):
    thread = ask_for_a_change(world, model, CLAUDE)
    run = docker.run(bare_image)
    assert_merge_request(world, thread)
    assert run.isolation == "on"
    assert "Installing git" in docker.container.log and "Installing python3" in docker.container.log


def test_codex_installs_and_works_without_root(world, docker, image, model):
    thread = ask_for_a_change(world, model, CODEX)
    run = docker.run(image, user=1000)
    assert_merge_request(world, thread)
    assert run.isolation == "not_root"


def test_mini_swe_agent_works_once_install_has_added_venv(world, docker, image, model):
    install = "apt-get install -qq -y --no-install-recommends python3-venv"
    thread = ask_for_a_change(world, model, MINI, environment={"install": install})
    run = docker.run(image)
    assert_merge_request(world, thread)
    assert run.isolation == "on"


def test_a_bare_image_without_root_is_named_in_the_thread(world, docker, bare_image):
    thread = world.ask()
    docker.run(bare_image, user=1000)
    world.pass_minutes(5)
    assert "The job's image lacks git and Python 3.9 or later" in thread.posts()[-1]


def test_an_image_with_half_a_python_gets_the_rest(world, docker, minimal_image):
    configure(world, {"command": "echo It works."})
    thread = world.ask()
    docker.run(minimal_image)
    assert "It works." in thread.posts()[-1], docker.container.log


def test_only_an_image_without_certificates_gets_them(world, docker, image_without_certificates, image):
    configure(world, {"command": "grep -c BEGIN /etc/ssl/certs/ca-certificates.crt >&2 && echo Trusted."})
    for layers, installs in ((image_without_certificates, True), (image, False)):
        thread = world.ask()
        docker.run(layers)
        assert ("Trusted." in thread.posts()[-1], "Installing" in docker.container.log) == (True, installs)


def without_exec(*folders):
    return [(folder, "-t", "tmpfs", "-o", "noexec,mode=1777", "tmp") for folder in folders]


@pytest.mark.parametrize("user", [0, 1000])
def test_the_job_avoids_a_temporary_folder_where_no_program_can_run(world, docker, image, user):
    configure(world, {"command": "cp /bin/echo program && ./program It runs. && rm program", "isolate": True})
    docker.mounts, thread = without_exec("/tmp"), world.ask()
    docker.run(image, user=user)
    assert "It runs." in thread.posts()[-1]


def test_where_no_temporary_folder_can_run_a_program_the_thread_says_so(world, docker, image, model):
    docker.mounts, thread = without_exec("/tmp", "/var/tmp"), ask_for_a_change(world, model, CODEX)
    docker.run(image)
    assert "`noexec`" in thread.posts()[-1] and "library" not in thread.posts()[-1]
