import tempfile
from pathlib import Path

import pytest

from tests.world.jobs.outside import Outside


@pytest.fixture
def outside():
    with Outside() as outside:
        yield outside


@pytest.fixture
def shared():
    """A folder that every user can write to."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)
