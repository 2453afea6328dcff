"""What all commands share: options, help, the version and completion."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

from bellpull.cli import options
from bellpull.errors import BellpullError
from bellpull.main import app
from tests.world.paths import ROOT


def commands(group, path=()):
    for name, each in group.commands.items():
        if hasattr(each, "commands"):
            yield from commands(each, (*path, name))
        else:
            yield " ".join((*path, name)), each


COMMANDS = dict(commands(typer.main.get_command(app)))
REQUIRED = {
    "run": "acme/vault go --user developer",
    "triggers": "acme/vault",
    "schedules run": "weekly",
    "setup gitlab": "--group acme",
    "setup model-key": "KEY",
    "setup webhook": "alerts",
} | {f"runs {name}": "abc" for name in ("show", "stop", "retry", "patch")}


def invoke(line, **variables):
    return CliRunner().invoke(app, line.split(), env={"BELLPULL_STACK": None} | variables)


def test_every_command_has_json_and_help_and_takes_no_secret():
    assert len(COMMANDS) > 15
    for name, each in COMMANDS.items():
        names = [option for parameter in each.params for option in parameter.opts]
        assert "--json" in names and each.help and all(parameter.help for parameter in each.params), name
        assert not [option for option in names if option.endswith(("token", "secret", "key", "password"))], (
            name
        )


@pytest.mark.parametrize(
    "name", sorted(set(COMMANDS) - {"demo", "deploy", "dev", "dockerfile", "schema", "try"})
)
def test_the_stack_is_chosen_after_any_subcommand(name, monkeypatch, tmp_path):
    def open_stack(*chosen):
        raise BellpullError(repr(chosen))

    def opened(more="", **variables):
        return str(invoke(f"{name} {REQUIRED.get(name, '')} {more}", **variables).exception)

    monkeypatch.setattr(options, "open_stack", open_stack)
    monkeypatch.chdir(tmp_path)
    Path("bellpull.yaml").write_text("version: 1\nagent: codex\n")
    assert opened() == "('bellpull', None, None)"
    assert opened("--json", BELLPULL_STACK="set") == "('set', None, None)"
    assert opened("--stack=s --region r --profile p", BELLPULL_STACK="set") == "('s', 'r', 'p')"


@pytest.mark.parametrize("name", ["", "setup", "runs", *COMMANDS])
def test_no_flag_seems_to_take_a_value(name):
    text = invoke(f"{name} --help").stdout
    assert "Show this message" in text and "bool" not in text.lower()


def test_the_help_is_grouped_by_task():
    text = re.sub(r"\x1b\[[\d;]*m", "", invoke("--help").stdout)
    firsts = re.findall(r"╭─ ([\w ]+) ─.*\n│ (\S+)", text)
    assert firsts[1:] == [("Try it on this machine", "demo"), ("Set up", "deploy"), ("Operate", "runs")]


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert invoke("--version").stdout == f"bellpull {project['version']}\n"


@pytest.mark.slow
def test_bash_completes_commands_options_and_choices(tmp_path):
    script = """
        bellpull --install-completion >&2 && source ~/.bashrc
        completer=$(complete -p bellpull | sed -E 's/.*-F ([^ ]+).*/\\1/')
        for line in "$@"; do
            read -ra COMP_WORDS <<< "$line"
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            $completer bellpull
            echo "${COMPREPLY[@]}"
        done
    """
    lines = ["bellpull doct", "bellpull runs show --st", "bellpull runs list --status f"]
    environment = {"HOME": str(tmp_path), "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", script, "bash", *lines], env=environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["doctor", "--stack", "finished failed"], done.stderr
