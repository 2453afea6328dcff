"""Real pip, npm, Go and git in a job under the network limit. Nothing here tells them of the proxy."""

import pytest

from tests.world.real import parts
from tests.world.real.container import LIMITS_NETWORK
from tests.world.real.registry import FILES, GREETING, INDEX, UNLISTED, serving_registry
from tests.world.real.team import configure_command

PREAMBLE = """export PATH=$PATH:/opt/tools/bin; cd "$(mktemp -d)"
for name in PIP_CERT NODE_EXTRA_CA_CERTS SSL_CERT_FILE GIT_SSL_CAINFO; do export $name=/opt/ca.pem; done
"""
ADVICE = "An admin can add it"
# Each prints the greeting that it has fetched. Then what it says of a refusal, and the hosts that it needs.
MANAGERS = {
    "pip": (
        "pip install -q --retries 1 --index-url {url}/simple --target . greeting && python3 -m greeting",
        ADVICE,
        {INDEX, FILES},
    ),
    "npm": (
        "npm install --prefix . --cache cache --no-update-notifier --no-audit --loglevel error"
        " --registry {url}/npm/ greeting && node -p 'require(`greeting`)'",
        "403 Bellpull",
        {INDEX, FILES},
    ),
    "go": (
        "GOPROXY={url}/go GOSUMDB=off GOPATH=$PWD/go go mod download example.test/greeting@v1.0.0"
        " && cat go/pkg/mod/example.test/greeting@v1.0.0/greeting.go",
        ADVICE,
        {INDEX},
    ),
    "git": ("git clone -q {url}/greeting.git && cat greeting/README", "403", {INDEX}),
}


@pytest.fixture(scope="module")
def image(image):
    return parts.with_packages(image, "python3-pip")


@pytest.fixture
def registry(scratch, docker):
    with serving_registry(scratch) as server:
        docker.mounts += [
            ("/opt/ca.pem", "--bind", scratch / "ca.pem"),
            ("/opt/tools", "--bind", "-o", "ro", parts.go_and_npm()),
        ]
        yield server


@pytest.mark.parametrize("manager", MANAGERS)
def test_it_fetches_from_a_listed_registry_and_no_other(
    world, docker, closed_image, names, registry, manager
):
    (fetch, refusal, hosts), port = MANAGERS[manager], registry.server_port

    def fetching(host, log):
        return f"({PREAMBLE}{fetch.format(url=f'https://{host}:{port}')}) > /tmp/{log} 2>&1"

    command = f"{fetching(INDEX, 'listed')}; {fetching(UNLISTED, 'unlisted')} || echo It was refused."
    allow = [f"{INDEX}:{port}", f"{FILES}:{port}"]
    configure_command(world, command, setup=fetching(INDEX, "set-up"), network={"allow": allow})
    docker.added_capabilities, thread = LIMITS_NETWORK, world.ask()
    docker.run(closed_image)

    said = {
        log: (docker.container.layer / "tmp" / log).read_text() for log in ("set-up", "listed", "unlisted")
    }
    assert GREETING in said["set-up"] and GREETING in said["listed"], said
    assert refusal in said["unlisted"], said["unlisted"]
    assert registry.hosts == hosts and b"unlisted" not in b"".join(names.calls)
    assert "It was refused." in thread.posts()[-1] and f"{UNLISTED}:{port}" in thread.posts()[-1]
