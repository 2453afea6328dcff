"""An outage delays finished work and never loses it, whichever step it begins at."""

import pytest

from tests.world.crashes.invariants import violations
from tests.world.crashes.simulation import Story
from tests.world.crashes.sweep import Sweep


@pytest.mark.slow
def test_half_a_minute_without_gitlab_loses_nothing(request):
    sweep = Sweep(request.getfixturevalue, Story("gitlab_note", "gitlab_ci"))
    found = [violations(simulation) for simulation in sweep.outages("gitlab", 30)]
    assert len(found) > 5 and not any(found), found
