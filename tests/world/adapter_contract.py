import pytest

from tests.world.drivers import DRIVERS

every_adapter = pytest.mark.parametrize("driver", DRIVERS, indirect=True)


def started(driver):
    driver.ask()
    driver.world.pump()
    return driver.world
