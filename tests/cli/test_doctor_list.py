"""Most tests call a check directly, and so cannot tell whether `doctor` runs it."""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator

from bellpull.cli import doctor
from bellpull.cli.doctor.finding import CheckResult


def is_check(function):
    signature = inspect.signature(function)
    return list(signature.parameters) == ["stack"] and signature.return_annotation == Iterator[CheckResult]


def test_doctor_runs_every_check_that_there_is():
    modules = [
        importlib.import_module(f"{doctor.__name__}.{module.name}")
        for module in pkgutil.iter_modules(doctor.__path__)
    ]
    checks = {
        function
        for module in modules
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if not name.startswith("_") and is_check(function)
    }
    assert checks == set(doctor._CHECKS.values())
