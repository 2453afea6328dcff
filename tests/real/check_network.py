"""The network limit in a real image. Every server is the test's own, on loopback, and so is the name service."""

import pytest

from tests.world.agents import model as scripted
from tests.world.jobs.outside import probe
from tests.world.real.container import LIMITS_NETWORK
from tests.world.real.runners import KubernetesRunner
from tests.world.real.team import configure, configure_command, own_merge_requests, readme_on

REACHED, FAILED = "reached", "failed at once"


def outcomes(thread, targets):
    answer = thread.posts()[-1]
    return {name: each for name in targets for each in (REACHED, FAILED) if f"{name}: {each}" in answer}


def left_sockets(outside, runner, scratch):
    """Docker's socket is mounted by itself, and the other is deep in a volume."""
    volume = scratch / "volume/deep"
    volume.mkdir(parents=True)
    outside.socket_file(volume / "agent.sock")
    runner.mounts += [
        ("/run/docker.sock", "--bind", outside.socket_file(scratch / "docker.sock")),
        ("/mnt/volume", "--bind", volume.parent),
    ]
    return {
        "mounted-socket": "unix:/var/run/docker.sock",
        "socket-on-volume": "unix:/mnt/volume/deep/agent.sock",
    }


@pytest.mark.parametrize("is_limited", [True, False], ids=["limited", "control"])
@pytest.mark.parametrize("on_kubernetes", [False, True], ids=["docker", "kubernetes"])
def test_only_the_listed_host_is_reached(
    world, docker, scratch, closed_image, outside, names, is_limited, on_kubernetes
):
    runner = KubernetesRunner(world, scratch) if on_kubernetes else docker
    runner.added_capabilities = LIMITS_NETWORK
    site, other_port = outside.site(), outside.site().port
    listed = f"files.example.test:{site.port}"
    ways = {
        "direct-tcp": f"tcp:127.0.0.1:{outside.tcp()}",
        "direct-udp": f"udp:127.0.0.1:{outside.udp()}",
        "name-look-up": "name:looked-up.example.test",
        "unlisted-port": f"http://files.example.test:{other_port}/",
        "redirect": f"http://{listed}/to/http://elsewhere.example.test:{site.port}/",
        "like-ending": f"http://my{listed}/",
        **left_sockets(outside, runner, scratch),
    }
    targets = ways | {"the-listed-host": f"http://{listed}/"}
    configure_command(world, probe(**targets), **({"network": {"allow": [listed]}} if is_limited else {}))
    thread = world.ask()
    runner.run(closed_image)
    expected = dict.fromkeys(ways, FAILED if is_limited else REACHED) | {"the-listed-host": REACHED}
    assert outcomes(thread, targets) == expected, thread.posts()[-1]
    asked_for = {name for name in (b"looked-up", b"elsewhere", b"myfiles") if name in b"".join(names.calls)}
    assert len(asked_for) == (0 if is_limited else 3)
    for host in (f"files.example.test:{other_port}", f"elsewhere.example.test:{site.port}", f"my{listed}"):
        assert (host in thread.posts()[-1], host in runner.container.log) == (is_limited, False)


def test_inside_there_is_no_route_and_a_setuid_program_cannot_leave(world, docker, closed_image):
    install = "cp /usr/bin/id /usr/local/bin/root-id; chmod 4755 /usr/local/bin/root-id"
    command = "echo Routes: $(tail -n +2 /proc/net/route | wc -l). User: $(root-id -un)."
    configure_command(world, command, install=install, network={"allow": []})
    docker.added_capabilities, thread = LIMITS_NETWORK, world.ask()
    docker.run(closed_image)
    assert "Routes: 0. User: bellpull-agent." in thread.posts()[-1]


def test_set_up_on_demand_runs_inside_as_the_agent(world, docker, closed_image, outside):
    direct = probe(tcp=f"tcp:127.0.0.1:{outside.tcp()}")
    setup = f'echo left >deps.lock; echo noise >/dev/stderr; export SEEN="$(id -un), $({direct})"'
    command = 'bellpull-tool setup; . "$BELLPULL_AGENT_DIR/../setup/exports.sh"; echo "Set-up: $SEEN"'
    configure_command(world, command, setup=setup, setup_on_demand=True, network={"allow": []})
    docker.added_capabilities, thread = LIMITS_NETWORK, world.ask()
    docker.run(closed_image)
    assert f"Set-up: bellpull-agent, tcp: {FAILED}" in thread.posts()[-1]
    assert "Set-up has changed `deps.lock`." in thread.posts()[-1] and own_merge_requests(world) == []


def run_without_the_capability(world, docker, image, outside, *, required):
    command = f"touch /tmp/agent; {probe(tcp=f'tcp:127.0.0.1:{outside.tcp()}')}"
    configure_command(world, command, setup="touch /tmp/set-up", network={"allow": [], "required": required})
    thread = world.ask()
    run = docker.run(image)
    ran = [name for name in ("set-up", "agent") if (docker.container.layer / "tmp" / name).exists()]
    return run, ran, thread.posts()[-1]


def test_without_the_capability_a_required_limit_ends_the_run_first(world, docker, closed_image, outside):
    run, ran, ending = run_without_the_capability(world, docker, closed_image, outside, required=True)
    assert (run.status, ran) == ("failed", [])
    assert "Operation not permitted" in ending and "privileged" in ending


def test_without_the_capability_any_other_run_goes_on_and_says_so(world, docker, closed_image, outside):
    run, ran, ending = run_without_the_capability(world, docker, closed_image, outside, required=False)
    assert (run.status, ran) == ("finished", ["set-up", "agent"])
    assert f"tcp: {REACHED}" in ending and "network" in ending


@pytest.mark.parametrize(
    ("agent", "key"),
    [
        ({"preset": "claude-code", "model": "claude-sonnet-4-5"}, "ANTHROPIC_API_KEY"),
        ({"preset": "codex", "model": "gpt-5"}, "OPENAI_API_KEY"),
    ],
    ids=["claude-code", "codex"],
)
def test_a_real_agent_installs_and_works_with_no_host_allowed(world, docker, image, agent, key):
    docker.added_capabilities = LIMITS_NETWORK
    with scripted.ScriptedModel() as model:
        endpoints = {name: value for name, value in model.environment.items() if name.endswith("_BASE_URL")}
        limited = {"network": {"allow": []}}
        configure(
            world, agent | {"environment": endpoints}, {key: scripted.KEY}, limited, withhold_variables=True
        )
        thread = world.ask("@bellpull-developer say that we open every day")
        docker.run(image)
    assert scripted.ANSWER in thread.posts()[-1]
    (request,) = own_merge_requests(world)
    assert readme_on(world, request["source_branch"]).endswith("Open every day.\n")
    assert docker.bodies["cloned"]["network"] == "on" and "refused_hosts" not in docker.bodies["finish"]
