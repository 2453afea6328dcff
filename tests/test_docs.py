"""The manual's links, examples and figures hold. tests/e2e/test_manual.py runs its commands."""

import re
import shlex

import pytest
import typer.main
import yaml

from bellpull.brief import assembly
from bellpull.catalog.config import Config, Limits, Scope
from bellpull.catalog.flows import BUILT_IN
from bellpull.catalog.host_groups import HOST_GROUPS
from bellpull.changes import handed_in
from bellpull.cli.config.file import parse
from bellpull.constants import MAX_REQUEST_CHARACTERS
from bellpull.job_limits import MAX_ANSWER_BYTES, MAX_EXPANDED_BYTES, MAX_NEW_OBJECT_BYTES, MAX_PATHS
from bellpull.main import app
from bellpull.markdown import MAX_NESTING
from bellpull.run_api import report
from bellpull.store.run_writer import MAX_TIMELINE
from bellpull.store.threads import MAX_LINE
from bellpull.surfaces import direct
from bellpull.surfaces.webhook.api import MAX_BODY_BYTES
from tests.world.aws import TEMPLATE
from tests.world.manual import PAGES, blocks
from tests.world.paths import ROOT

every_page = pytest.mark.parametrize("page", PAGES)


@every_page
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    assert page == "README.md" or f"({page})" in PAGES["README.md"]
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_command_option_and_make_target_that_is_named_exists():
    text = "\n".join(PAGES.values())
    lines = re.findall(r"(?:^|`|bin/)bellpull ([a-z][^`#|>&\n]*)", text, re.M)
    assert len(lines) > 40
    for line in lines:
        command, words = typer.main.get_command(app), shlex.split(line.rstrip("\\ "))
        while hasattr(command, "commands") and words:
            command = command.commands[words.pop(0)]
        options = {option for parameter in command.params for option in parameter.opts} | {"--help"}
        assert {word for word in words if word.startswith("--")} <= options, line
    for target in re.findall(
        r"(?:^|`)make ([a-z-]+)", "\n".join(re.findall(r"```sh.*?```|`make [^`]*`", text, re.S)), re.M
    ):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()


def test_every_configuration_example_is_valid():
    examples = [block for page in PAGES for block in blocks(page, "yaml")]
    assert len(examples) >= 4
    for example in examples:
        assert parse(yaml.safe_dump({"version": 1, "agent": "codex"} | yaml.safe_load(example))).config


def test_the_walk_through_quotes_the_example():
    example = "".join(path.read_text() for path in ROOT.glob("examples/*.py"))
    quoted = [line.strip() for block in blocks("docs/adapters.md", "python") for line in block.splitlines()]
    assert quoted and all(line in example for line in quoted)


def test_every_setting_parameter_and_flow_is_documented():
    assert all(
        f"`{key}" in PAGES["docs/configuration.md"] for key in [*Config.model_fields, *Scope.model_fields]
    )
    defaults = {key: "none" if value is None else f"{value:g}" for key, value in Limits()}
    assert all(f"| `{key}` | {value} |" in PAGES["docs/configuration.md"] for key, value in defaults.items())
    assert all(f"`{name}`" in PAGES["docs/deploying.md"] for name in TEMPLATE["Parameters"])
    assert all(
        f"| `{name}` | `{flow.feature_id}` |" in PAGES["docs/flows.md"] for name, flow in BUILT_IN.items()
    )


def test_the_stated_size_limits_are_the_real_ones():
    rows = [
        f"A request | {MAX_REQUEST_CHARACTERS:,} characters",
        f"Markdown | {MAX_NESTING} levels",
        f"A whole goal | {assembly.MAX_GOAL_BYTES:,} bytes",
        f"body | {MAX_BODY_BYTES:,} bytes",
        f"{direct.MAX_CONTEXT_BYTES:,} bytes, {direct.MAX_CONTEXT_DEPTH} levels",
        f"one thread | {MAX_LINE} |",
        f"timeline | {MAX_TIMELINE} steps",
        f"in a thread | {handed_in.MAX_SHOWN_PATCH_BYTES:,} bytes",
        f"An answer | {MAX_ANSWER_BYTES:,} bytes",
        f"A checkpoint | {report.MAX_CHECKPOINT_CHARACTERS:,} characters",
        f"A change | {MAX_PATHS:,} paths",
        f"{MAX_NEW_OBJECT_BYTES:,} bytes of compressed",
        f"expand to {MAX_EXPANDED_BYTES:,}",
    ]
    assert [row for row in rows if row not in PAGES["docs/operating.md"]] == []


def test_the_groups_of_hosts_are_the_real_ones():
    for name, hosts in HOST_GROUPS.items():
        assert f"| `{name}` | {', '.join(f'`{host}`' for host in hosts)} |" in PAGES["docs/network.md"]


def test_the_readme_repeats_the_figures_of_cost_and_speed():
    idle, _, _, least, most, measured, _ = re.findall(r"\*\*\$([\d.]+)\*\*", PAGES["docs/cost.md"])
    cold = re.search(r"Cold, from the built layer \| ([\d.]+)", PAGES["docs/performance.md"])[1]
    figures = [f"${idle} a month", f"${least} to ${float(most) + float(measured):.2f}", f"in {cold} of the"]
    assert [figure for figure in figures if figure not in PAGES["README.md"]] == []
