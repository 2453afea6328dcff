import pytest

from tests.world.schedules import Team


@pytest.fixture
def team(world):
    return Team(world)
