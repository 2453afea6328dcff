"""From `bellpull.yaml` through the real job script to the thread."""

import shlex

import pytest

from tests.world.jobs.network_limit import limited
from tests.world.jobs.outside import PYTHON, require_namespaces
from tests.world.jobs.real import run_real_job

pytestmark = pytest.mark.slow
ASK_THE_PROXY = """
import http.client, os
proxy = http.client.HTTPConnection(os.environ["HTTPS_PROXY"].removeprefix("http://"))
proxy.request("CONNECT", "127.0.9.9:9")
print("The proxy said", proxy.getresponse().status)"""
NOT_ISOLATED = {"KUBERNETES_SERVICE_HOST": "127.0.0.1", "CI_PROJECT_DIR": "/no-such-folder"}


@pytest.fixture(autouse=True)
def _namespaces():
    require_namespaces()


def test_a_refused_host_reaches_the_thread(world, tmp_path):
    world.apply(limited())
    thread = world.ask()
    run_real_job(world, shlex.join([PYTHON, "-c", ASK_THE_PROXY]), tmp_path)
    assert "The proxy said 403\n\n⚠️ The network limit refused `127.0.9.9:9`." in thread.posts()[-1]


@pytest.mark.parametrize("required", [True, False])
def test_the_thread_learns_why_the_limit_did_not_hold(world, tmp_path, required):
    world.apply(limited(required=required))
    thread = world.ask()
    run_real_job(world, "echo The agent ran.", tmp_path, variables=NOT_ISOLATED)
    ending = thread.posts()[-1]
    assert "The runner's own files are open to the agent" in ending
    assert ("The agent ran." in ending, "`network.required: false`" in ending) == (not required, required)
