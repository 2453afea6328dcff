"""Fixtures for `tests` and `benchmarks/tests`."""

import json
import os
import time

import pytest
from hypothesis import HealthCheck, settings

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# Hypothesis times each example and the making of it, which fails on a busy machine.
settings.register_profile(
    "untimed", settings.default, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("untimed")
pytest.register_assert_rewrite("tests.world")
pytest_plugins = [
    "tests.world.probe",
    "tests.world.slack",
    "tests.world.chats",
    "tests.world.webhook",
    "tests.world.chatroom",
    "tests.world.drivers",
]


@pytest.fixture(scope="session")
def _clock():
    from tests.world.aws import Clock

    return Clock(time.time())


@pytest.fixture(scope="session")
def _gitlab_stand_in(tmp_path_factory, _clock):
    from bellpull.sandbox.gitlab import GitLabStandIn

    with GitLabStandIn(tmp_path_factory.mktemp("gitlab"), clock=_clock, run_jobs=False) as stand_in:
        yield stand_in


@pytest.fixture
def bare_world(_gitlab_stand_in, _clock, monkeypatch):
    """The product in this process, with no hook and no configuration."""
    from tests.world.world import World

    _clock.now = time.time()
    _gitlab_stand_in.reset()
    world = World(_gitlab_stand_in, _clock, monkeypatch)
    yield world
    # The product outlives many a denial, so a test could pass without noticing one.
    assert world.denials == [], "template.yaml does not allow these calls."


@pytest.fixture(scope="session")
def _snapshots():
    return {}


@pytest.fixture
def world(bare_world, _snapshots):
    from tests.world.snapshots import Snapshot
    from tests.world.world import CONFIG

    if "configured" not in _snapshots:
        bare_world.install_group_hook()
        bare_world.apply(CONFIG)
        _snapshots["configured"] = Snapshot(bare_world)
    # The first test too, so that none depends on being the first.
    _snapshots["configured"].restore(bare_world)
    bare_world.aws_calls.clear()
    return bare_world


@pytest.fixture
def metrics(capsys):
    """A function that lists the metrics of one name so far, each as its dimensions."""
    seen = []

    def named(name):
        lines = capsys.readouterr().out.splitlines()
        seen.extend(json.loads(line) for line in lines if line.startswith('{"_aws"'))
        return [metric for metric in seen if name in metric]

    return named
