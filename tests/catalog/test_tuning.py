"""`agent`, `extra_instructions` and `time_limit_minutes` on a flow's entry."""

from types import SimpleNamespace

import pytest
import yaml

from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.view import load_whole
from bellpull.cli.config.file import parse
from bellpull.cli.doctor.live.target import untried
from bellpull.cli.doctor.model_checks import missing_keys, spending_limits_apply
from tests.world.gitlab.merge_request import Review
from tests.world.paths import ROOT
from tests.world.world import CONFIG

DEVELOPER, SHOP = "developer/v1", "acme/web/shop"


def tuned(of_group=None, of_project=None, *, group=None, project=None):
    """Return a file with more keys in the developer's entries, and beside them."""
    file = yaml.safe_load(CONFIG)
    file["agents"] |= {name: {"command": name} for name in ("a", "b", "c")}
    file["groups"]["acme"]["flows"][DEVELOPER] |= of_group or {}
    file["groups"]["acme"] |= group or {}
    file["projects"] = {SHOP: (project or {}) | ({"flows": {DEVELOPER: of_project}} if of_project else {})}
    return yaml.safe_dump(file)


def run_with(world, text):
    world.apply(text)
    world.ask()
    job = world.answer()
    return job.brief, world.workflow(job.run_id).launch


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (tuned({"agent": "a"}, group={"agent": "b"}), "a"),
        (tuned({"agent": "a"}, project={"agent": "b"}), "b"),
        (tuned({"agent": "a"}, {"agent": "c"}, project={"agent": "b"}), "c"),
        (tuned({"agent": "a"}, {"service_account": "bellpull-developer"}), "a"),
    ],
    ids=["entry", "nearer place", "nearer entry", "inherited"],
)
def test_the_nearest_agent_wins_and_in_one_place_the_entrys(world, text, command):
    assert run_with(world, text)[0]["agent"]["command"] == command


def test_the_image_and_the_key_are_those_of_the_flows_agent(world):
    brief, launch = run_with(world, tuned({"agent": "codex"}))
    assert launch.image == PRESETS["codex"].image and brief["agent"]["key_variables"] == ["OPENAI_API_KEY"]
    assert world.services.config(SHOP).for_flow("code_review/v1").agent_name == "test"


@pytest.mark.parametrize("more", [{}, {"service_account": "bellpull-developer"}])
def test_a_companys_rule_survives_a_projects_own(world, more):
    text = tuned({"extra_instructions": "Use British English."}, {"extra_instructions": "Use tabs.", **more})
    told = run_with(world, text)[0]["instructions"]
    assert told.startswith("You are a software developer")
    assert "\n\nUse British English.\n\nUse tabs.\n\n" in told


def test_an_entry_that_only_tunes_keeps_the_limits_of_the_one_above(world):
    tuning = {"time_limit_minutes": 5, "agent": "a", "extra_instructions": "Be brief."}
    _, launch = run_with(world, tuned({"may_change": "nothing", "may_do": []}, tuning))
    assert (launch.may_change, launch.may_do, launch.time_limit_minutes) == ("nothing", (), 5)


def test_it_does_not_undo_an_opt_out(world):
    world.apply(tuned(of_project={"agent": "a"}, group={"enabled": False, "flows": {}}))
    place = world.services.config(SHOP)
    assert place.opted_out and place.assistant is None and place.enabled_flows() == []


@pytest.mark.parametrize("entry", [{"agent": "a", "may_change": "code"}, {"enabled": True}])
def test_with_any_other_key_it_needs_an_account(entry):
    with pytest.raises(ConfigError, match="This flow has no account"):
        parse(tuned(of_project=entry))


@pytest.mark.parametrize(("asked", "given"), [(60, 60), (61, 60)])
def test_the_time_limit_can_rise_to_the_groups(world, asked, given):
    text = tuned({"time_limit_minutes": asked})
    assert any("still ends after 60" in str(each) for each in parse(text).warnings) == (asked > given)
    brief, launch = run_with(world, text)
    assert launch.time_limit_minutes == given and brief["time_limit_seconds"] == given * 60


def test_an_unknown_agent_is_refused_with_its_line():
    text = tuned({"agent": "codx"})
    line = [each.strip() for each in text.splitlines()].index("agent: codx") + 1
    with pytest.raises(ConfigError, match=f":{line}: There is no agent named 'codx'. Did you mean 'codex'"):
        parse(text)


def test_doctor_checks_a_flows_agent(world):
    world.apply(tuned({"agent": "codex"}, {"agent": "a"}))
    config = load_whole(world.services.store.config)
    assert "has no OPENAI_API_KEY, which codex needs" in str(list(missing_keys(config, set(), "acme")))
    assert "a is not isolated" in str(
        list(spending_limits_apply(SimpleNamespace(configuration=lambda: config)))
    )
    (left,) = untried(SimpleNamespace(config=config, place=config.at("acme")))
    assert "bellpull doctor --live --for acme --flow developer/v1" in str(left)


def test_the_manuals_example(world):
    section = (ROOT / "docs/configuration.md").read_text().partition("## Tuning a flow")[2]
    example = yaml.safe_load(section.split("```")[1].removeprefix("yaml"))
    example["groups"]["acme"]["hooks"] = "group"
    brief, launch = run_with(world, yaml.safe_dump({"version": 1, **example}))
    assert (brief["agent"]["environment"]["BELLPULL_MODEL"], launch.time_limit_minutes) == ("opus", 30)
    assert "Add no GPL dependency.\n\nKeep prices in cents." in brief["instructions"]
    world.ask("@bellpull-reviewer review", parent=Review(world, {"a.py": "a = 1\n"}).path)
    brief = world.answer().brief
    assert (brief["agent"]["environment"]["BELLPULL_MODEL"], brief["time_limit_seconds"]) == ("sonnet", 600)
    assert "GPL" not in brief["instructions"] and brief["agent"]["environment"]["BELLPULL_EFFORT"] == "low"
