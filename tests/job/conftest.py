from contextlib import ExitStack

import pytest

from tests.world.jobs.relay import Relayed
from tests.world.jobs.rig import Rig, make_repository


@pytest.fixture(scope="session")
def repositories(tmp_path_factory):
    root = tmp_path_factory.mktemp("repositories")
    make_repository(root)
    return root


@pytest.fixture
def rig(tmp_path, repositories):
    rig = Rig(tmp_path, repositories)
    yield rig
    rig.close()


@pytest.fixture
def relayed(monkeypatch):
    monkeypatch.setattr("os.environ", {})
    with ExitStack() as stack:
        yield Relayed(stack)
