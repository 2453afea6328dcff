"""Each guard's file names only code and tests that exist. `make test-mutations` would say so too, but late."""

import ast
import tomllib
from functools import cache

import pytest

from tests.world.paths import ROOT

GUARDS = sorted((ROOT / "tests/mutations/guards").glob("*.toml"))


@cache
def defined_in(path):
    """The names of a file's functions, classes, methods and constants."""
    names = set()
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.Assign):
            names.update(ast.unparse(target) for target in node.targets)
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.ClassDef):
            methods = (each.name for each in node.body if isinstance(each, ast.FunctionDef))
            names.update([node.name, *(f"{node.name}.{method}" for method in methods)])
    return names


def missing_code(place):
    module, _, names = place.partition(" ~ ")[0].partition(":")
    base = ROOT / "shared/bellpull" / module.replace(".", "/")
    path = base / "__init__.py" if (base / "__init__.py").exists() else base.with_suffix(".py")
    if not path.exists():
        return [module]
    return [f"{module}:{name}" for name in names.split() if name not in defined_in(path)]


def is_test(name):
    file, _, function = name.partition("[")[0].partition("::")
    return (ROOT / file).exists() and (not function or function in defined_in(ROOT / file))


@pytest.mark.parametrize("file", GUARDS, ids=lambda file: file.stem)
def test_all_that_a_guard_names_exists(file):
    guard = tomllib.loads(file.read_text())
    assert [name for place in guard["code"] for name in missing_code(place)] == []
    assert [name for name in guard["tests"] if not is_test(name)] == []
