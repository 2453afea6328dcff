"""The presets' folders, and what is made of them."""

import re
import subprocess
import sys

import pytest

from bellpull.catalog.agents import job_settings
from bellpull.catalog.config import Agent
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.presets.scripts import with_variables

each_preset = pytest.mark.parametrize("preset", PRESETS.values(), ids=list(PRESETS))


@each_preset
def test_every_variable_that_a_script_takes_from_its_preset_is_set(preset):
    for script in (preset.install, preset.command):
        assert set(re.findall(r"\$\{?(PRESET_\w+)", script)) == set(re.findall(r"(?m)^(PRESET_\w+)=", script))


@each_preset
def test_it_names_a_key_for_setup_to_ask_for(preset):
    assert preset.key_variables


@each_preset
def test_every_kind_of_rule_reaches_the_job(preset):
    assert "answer" in preset.rules
    assert preset.rules.keys() <= preset.output.keys()


@each_preset
def test_no_command_or_comment_in_it_has_the_word_that_earns_the_builds_role(preset):
    assert "bedrock" not in preset.command.lower()


def test_a_files_text_reaches_the_script_as_text_and_no_program_inherits_it():
    text = 'it\'s "$HOME" `echo a` $(echo b) \\\n'
    script = with_variables('printf %s "$PRESET_TEXT"; printenv PRESET_TEXT', {"PRESET_TEXT": text})
    assert subprocess.run(["sh", "-c", script], capture_output=True, text=True).stdout == text


def test_a_path_is_no_presets_name():
    assert PRESETS.get("../presets/codex") is None


def test_a_cold_function_reads_only_the_preset_that_it_needs():
    program = """
import sys
sys.addaudithook(lambda event, values: event == "open" and print(values[0]))
import bellpull.runners.codebuild
from bellpull.catalog.agents import Agent, job_settings
job_settings(Agent(preset="codex"))
"""
    opened = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert set(re.findall(r"/presets/([^/\n]+)/", opened)) & PRESETS.keys() == {"codex"}


def test_a_teams_own_command_gets_its_prompt_as_plain_text():
    assert job_settings(Agent(preset="claude-code"))["protocol"] == "claude-code"
    assert "protocol" not in job_settings(Agent(preset="claude-code", command="claude --print"))
    assert "protocol" not in job_settings(Agent(preset="codex", install="npm install -g @openai/codex@0.50"))
    assert "protocol" not in job_settings(Agent(preset="codex", install=""))
    assert job_settings(Agent(preset="opencode", install="npm install -g opencode-ai"))["protocol"] == "acp"
