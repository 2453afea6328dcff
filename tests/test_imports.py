"""Tests share code only through `tests/world`. The benchmarks use it too, and `tests` does not use them."""

import ast

from tests.world.paths import ROOT


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level]
            module = ".".join(filter(None, [*package, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def is_allowed(path, name):
    package = tuple(name.split(".")[:2])
    if package[0] == "benchmarks":
        return path.is_relative_to(ROOT / "benchmarks") and package != ("benchmarks", "tests")
    if package == ("tests", "mutations"):  # A program of its own.
        return path.is_relative_to(ROOT / "tests/mutations")
    return package[0] != "tests" or package == ("tests", "world")


def test_code_is_shared_only_through_the_world():
    paths = [ROOT / "conftest.py", *ROOT.glob("tests/**/*.py"), *ROOT.glob("benchmarks/**/*.py")]
    imports = [(path, name) for path in paths for name in imports_of(path)]
    assert len(imports) > 1000
    assert [f"{path.relative_to(ROOT)}: {name}" for path, name in imports if not is_allowed(path, name)] == []
