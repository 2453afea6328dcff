"""Nothing that Bellpull tells people to run resets a stack's parameters, or stops their pull."""

import re
import subprocess

import pytest

from tests.world.manual import PAGES
from tests.world.paths import ROOT
from tests.world.template import SOURCE

RELEASED_SAMCONFIG = "50138f7e815f57009af0a0fb52233d20a423fd7d"


def test_every_deploy_command_keeps_the_parameters_that_it_does_not_name():
    commands = re.findall(r"sam deploy\b[^`\n]*", "\n".join([*PAGES.values(), SOURCE]))
    assert commands
    assert [each for each in commands if "--parameter-overrides " not in each or "--guided" in each] == []


def test_samconfig_is_the_released_file():
    """A guided deployment rewrites it in a team's checkout, where any change of ours would then conflict."""
    staged = subprocess.run(
        ["git", "rev-parse", ":samconfig.toml"], cwd=ROOT, capture_output=True, text=True, check=False
    )
    if not (ROOT / ".git").exists():
        pytest.skip("This is no checkout.")
    assert staged.stdout.strip() == RELEASED_SAMCONFIG
