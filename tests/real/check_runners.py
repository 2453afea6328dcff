"""What an agent can find and leave behind on a runner, and what cancelling its job does."""

import pytest

from tests.world.real.runners import CLONE, JOB_TOKEN, KubernetesRunner
from tests.world.real.team import configure, own_merge_requests

KEY = "made-up-key-of-the-model"


def configure_command(world, command, *, isolate=True, **more):
    agent = {"command": command, "isolate": isolate, "environment": {"OPENAI_BASE_URL": "http://127.0.0.1:9"}}
    configure(world, agent, **more)


@pytest.mark.parametrize("base", ["", "/tmp", "/a folder"])
@pytest.mark.parametrize("isolate", [True, False])
def test_on_kubernetes_an_isolated_agent_finds_no_secret(world, scratch, image, base, isolate):
    secrets = {"key": KEY, "job": JOB_TOKEN, "pod": KubernetesRunner.ACCOUNT_TOKEN}
    # The brackets keep the command from finding itself.
    search = "".join(
        f"grep -rsqa --exclude-dir=proc --exclude-dir=dev --exclude-dir=usr --exclude-dir=lib "
        f"'[{secret[0]}]{secret[1:]}' / && echo found-{name}; "
        for name, secret in secrets.items()
    )
    configure_command(world, f"{search}echo searched", isolate=isolate, variables={"OPENAI_API_KEY": KEY})
    runner, thread = KubernetesRunner(world, scratch), world.ask()
    runner.scripts_base_dir = base
    run = runner.run(image)
    answer = thread.posts()[-1]
    assert "searched" in answer and run.isolation == ("on" if isolate else "off")
    assert [name for name in secrets if f"found-{name}" in answer] == ([] if isolate else [*secrets])


def test_on_kubernetes_isolation_is_not_called_whole_if_the_script_was_not_found(world, docker, image):
    configure_command(world, "echo Hello.", variables={"KUBERNETES_SERVICE_HOST": "127.0.0.1"})
    world.ask()
    assert docker.run(image).isolation == "runner_files_open"


LEAVE = f"""
for folder in /builds /builds/acme /cache {CLONE} {CLONE}.tmp; do cp README.md $folder/left; done
mv {CLONE} {CLONE}-aside; echo tried"""


@pytest.mark.parametrize("isolate", [True, False])
def test_on_a_reused_docker_runner_an_isolated_agent_leaves_nothing(world, docker, image, isolate):
    """A group's own variable outranks the CI file, and has the runner keep /builds."""
    configure_command(world, LEAVE, isolate=isolate, variables={"GIT_STRATEGY": "fetch"})
    thread = world.ask()
    docker.run(image)
    assert "tried" in thread.posts()[-1]
    volumes = docker.builds, docker.cache
    left = [path for volume in volumes for name in ("left", "*-aside") for path in volume.rglob(name)]
    assert len(left) == (0 if isolate else 6)
    assert [volume.stat().st_mode & 0o777 for volume in volumes] == [0o777, 0o777]


def test_even_an_agent_that_is_not_isolated_leaves_nothing_in_the_next_jobs_clone(world, docker, image):
    configure_command(world, f"echo Left: $(find /builds -name 'left'). ; {LEAVE}", isolate=False)
    for _ in range(2):
        thread = world.ask()
        docker.run(image)
        assert "Left: ." in thread.posts()[-1]


def test_an_isolated_agent_reads_nothing_that_an_earlier_job_left(world, docker, image):
    (docker.cache / "left").write_text("Another project's code.")
    configure_command(world, "cat /cache/left; echo tried")
    thread = world.ask()
    docker.run(image)
    assert "tried" in thread.posts()[-1] and "Another" not in thread.posts()[-1]


def test_git_works_where_the_runner_keeps_tokens_out_of_urls(world, docker, image):
    configure_command(world, "git status >&2 && git fetch >&2 && echo Git works.")
    docker.hides_tokens_from_urls, thread = True, world.ask()
    docker.run(image)
    assert "Git works." in thread.posts()[-1]


@pytest.mark.parametrize("then", ["echo All done.", "exit 143"], ids=["goes on", "dies"])
def test_a_cancelled_job_commits_nothing_and_says_that_it_was_cancelled(world, docker, image, then):
    """The runner ends the agent's command first, and the job script hears last, or never."""
    command = f"echo half >> README.md; sh -c 'touch /tmp/busy; exec sleep 600'; {then}"
    configure_command(world, command)
    thread = world.ask()
    run = docker.run(image, cancel_when=lambda: (docker.container.layer / "tmp/busy").exists())
    assert (run.status, own_merge_requests(world)) == ("failed", [])
    assert "The job was cancelled" in thread.posts()[-1] and "All done" not in thread.posts()[-1]
