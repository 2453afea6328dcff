import pytest

from bellpull.cli.doctor.aws_checks import variables_are_withheld
from tests.world.world import CONFIG


@pytest.mark.parametrize(("line", "status"), [("", "warn"), ("withhold_variables: true", "ok")])
def test_doctor_recommends_withholding_them(world, line, status):
    world.apply(CONFIG + line)
    (finding,) = variables_are_withheld(world.stack)
    assert (finding.status, "withhold_variables: true" in finding.fix) == (status, status == "warn")
