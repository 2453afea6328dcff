"""What a cold function must not load. `make bench PARTS=cold` measures what that saves."""

import subprocess
import sys

import bellpull.surfaces.adapters
from bellpull.surfaces.loading import ADAPTER_MODULES
from benchmarks import calls
from benchmarks.cold import cold_mention
from benchmarks.new_processes import new_processes
from benchmarks.report import ROOT

HEAVY = {
    *("boto3", "cryptography", "dulwich", "genai_prices", "gitlab", "jwt", "markdown_it"),
    *("slack_sdk", "unidiff", "yaml"),
}
# Every folder is listed, so a new surface is forbidden to the others from its first day.
SURFACES = {
    f"bellpull.surfaces.{path.parent.name}" for path in ROOT.glob("shared/bellpull/surfaces/*/__init__.py")
}
GITLAB, SLACK, CHAT = (f"bellpull.surfaces.{name}" for name in ("gitlab", "slack", "chat"))


def heavy_among(modules):
    return (HEAVY | SURFACES) & set(modules)


def printed_by(code):
    return subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()


def test_a_mention_loads_only_what_it_needs_at_each_step(world):
    calls.warm_up(world)
    with new_processes(world, [sys.executable], ROOT / "shared") as processes:
        starts = cold_mention(world, processes)
    edge = starts.pop("edge").modules
    assert heavy_among(edge) - SURFACES == set()
    assert not {"aws_lambda_powertools", "botocore.session", "pydantic", "requests"} & set(edge)
    assert {step: heavy_among(start.modules) for step, start in starts.items()} == {
        "start": {GITLAB},
        "claim": {"cryptography", "jwt"},
        "finish": set(),
        "ending": {GITLAB},
    }


def test_slack_loads_no_other_surface_and_the_callback_still_finds_every_adapter():
    """`command` is asked for with no line in the table, as an adapter of a team's own would be."""
    code = """
import sys
from functions.callback import completion
from functions.ingress import slack_events, stop_events
from bellpull.surfaces.loading import ADAPTER_MODULES
from bellpull.trigger.registry import find_adapter
print(find_adapter("slack").adapter_key, *sys.modules)
del ADAPTER_MODULES["command"]
print(find_adapter("command").adapter_key, find_adapter("nobody's"))
"""
    slack, *modules, command, unknown = printed_by(code)
    assert heavy_among(modules) == {SLACK, CHAT, "markdown_it"}
    assert (slack, command, unknown) == ("slack", "command", "None")


def test_the_edge_loads_nothing_of_teams_or_whatsapp_until_one_calls():
    modules = printed_by("import sys; from functions.ingress import edge; print(*sys.modules)")
    assert heavy_among(modules) == {GITLAB, SLACK} and "requests" not in modules


def test_each_listed_module_holds_its_adapter():
    adapters = [getattr(bellpull.surfaces.adapters, name) for name in bellpull.surfaces.adapters.__all__]
    listed = {key: f"bellpull.surfaces.{module}" for key, module in ADAPTER_MODULES.items()}
    assert listed.items() <= {adapter.adapter_key: adapter.__module__ for adapter in adapters}.items()
