"""A class's name means one thing. The sandbox is exempt, since it uses GitLab's and Slack's own words."""

import ast
from collections import defaultdict

from tests.world.paths import ROOT


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for folder in ("shared/bellpull", "functions", "examples", "events", "benchmarks"):
        for path in (ROOT / folder).rglob("*.py"):
            if path.is_relative_to(ROOT / "shared/bellpull/sandbox"):
                continue
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.ClassDef):
                    places[node.name].append(str(path.relative_to(ROOT)))
    assert len(places) > 100
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
