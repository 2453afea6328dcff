import json
from typing import Literal

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from bellpull.catalog.config import Scope, Section
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.syntax import compose
from bellpull.cli.config.file import load, parse
from bellpull.cli.config.values import ValueReader
from bellpull.cli.options import OutputOptions
from bellpull.cli.schema import json_schema, schema
from bellpull.errors import BellpullError
from tests.world.paths import ROOT

EXAMPLE = (ROOT / "examples/bellpull.yaml").read_text()
HEAD = "version: 1\nagent: echo\nagents:\n  echo: {command: cat}\n"
CLEAN = (
    HEAD
    + """\
  script:
    command: |
      echo "größer"
      cat
groups:
  acme:
    flows:
      developer/v1:
        service_account: dev-bot
"""
)
FLOW = "flows: {developer/v1: {service_account: dev-bot}}"
OFF = "flags: {ai_flow_triggers_use_composite_identity: false}"
ON = "flags: {ai_flow_triggers_use_composite_identity: true}"


def problems(source):
    with pytest.raises(ConfigError) as caught:
        parse(source)
    return str(caught.value).splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_change_nothing(encoding, mark, newline):
    assert parse((mark + CLEAN.replace("\n", newline)).encode(encoding)) == parse(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("acme", "ACME"),
        ("dev-bot", "Dev-Bot"),
        ("agent: echo", "agent:\techo\t"),
        ("groups:", "groups:\t# all"),
    ],
)
def test_letter_case_and_harmless_tabs_change_nothing(old, new):
    assert parse(CLEAN.replace(old, new)) == parse(CLEAN)


@pytest.mark.parametrize("word", ["1.10", "2024", "no", "on", "null", "010", "1_000", "2024-01-02"])
def test_text_keeps_its_spelling(word):
    config = parse(
        f"version: 1\nagent: {word}\nagents:\n  {word}:\n    command: cat\n    environment:\n      A: {word}\ngroups:\n  {word}:\n"
    ).config
    assert (config.agent, config.agents[word].environment["A"], list(config.groups)) == (word, word, [word])


def test_an_empty_value_is_the_default():
    config = parse(
        HEAD + "runner:\nmanager_account:\ngroups:\n  a:\n  b:\n    flows:\n    agent: null\n"
    ).config
    assert config == parse(HEAD).config.model_copy(update={"groups": {"a": Scope(), "b": Scope()}})


def test_own_keys_win_over_merged_ones_and_earlier_merges_over_later():
    groups = parse(
        HEAD
        + "  other: {command: tac}\ngroups:\n"
        + f"  a: &a {{agent: echo, {FLOW}}}\n  b: &b {{agent: other}}\n"
        + "  c: {agent: other, <<: *a}\n  d: {<<: [*b, *a]}\n  e: *a\n"
    ).config.groups
    assert groups["c"] == groups["d"] == Scope(agent="other", flows=groups["a"].flows)
    assert groups["e"] == groups["a"]


def test_aliases_that_multiply_are_refused():
    levels = "".join(f"  g{n}: &g{n} {{<<: [{', '.join([f'*g{n - 1}'] * 9)}]}}\n" for n in range(1, 12))
    assert "With aliases expanded" in problems(HEAD + "groups:\n  g0: &g0 {}\n" + levels)[0]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("gruops:\n", 5, "'gruops' is not a setting here. Did you mean 'groups'?"),
        ("agent: echo\n", 5, "'agent' is already on line 2."),
        ("groups:\n  acme:\n  Acme:\n", 7, "'Acme' is already on line 6 as 'acme'"),
        ("groups:\n\tacme:\n", 6, "indented with a tab"),
        ("groups:\n  https://gitlab.com/groups/acme/-/issues:\n", 6, "Write 'acme'."),
        ("projects:\n  git@gitlab.com:acme/api.git:\n", 6, "Write 'acme/api'."),
        ("groups:\n  /acme/:\n", 6, "Write 'acme'."),
        ("projects:\n  api:\n", 6, "lacks its group"),
        ("manager_account: @boss\n", 5, "starts with '@'. Write 'boss'."),
        ("manager_account: '@boss'\n", 5, "starts with '@'. Write 'boss'."),
        ("manager_account: The Boss\n", 5, "is not a valid path or name"),
        ("groups:\n  - acme\n", 6, "'groups' takes `key: value` lines, not a list."),
        ("runner: {tags: docker}\n", 5, "'tags' takes a list, not 'docker'."),
        ("runner: !include x.yaml\n", 5, "The tag '!include'"),
        ("flags: {ai_flow_triggers_use_composite_identity: maybe}\n", 5, "neither true nor false"),
        ("flags: {ai_flow_trigger_use_composite_identity: no}\n", 5, "Did you mean 'ai_flow_triggers_"),
        ("  other:\n", 5, "Add `command` or `preset`."),
        ("runner:\n  image: 'x\n\n\n", 6, "Close the quote."),
        ("---\nagent: b\n", 5, "Remove the '---'"),
        ("manager_account:\xa0boss\ngroups:\n", 5, "A no-break space follows the colon."),
        ("```\n", 5, "Remove the Markdown fence"),
        ("# \x1b\n", 5, "U+001B"),
        ("groups:\n  a: &a {<<: *a}\n", 6, "refers to itself"),
        ("groups:\n  a: {agent: ecoh}\n", 6, "no agent named 'ecoh'. Did you mean 'echo'?"),
        (f"groups:\n  a: {{{FLOW.replace('/v1', '')}}}\n", 6, "Did you mean 'developer/v1'?"),
        ("groups: {a/b: }\nprojects: {A/B: }\n", 6, "under both"),
        ("runner_account: Bellpull-Manager\n", 5, "both manager and runner"),
        (f"runner_account: dev-bot\ngroups:\n  a: {{{FLOW}}}\n", 7, "'dev-bot' is the runner account."),
    ],
)
def test_a_mistake_gives_one_message_with_its_line_and_a_fix(text, line, words):
    [message] = problems(HEAD + text)
    assert message.startswith(f"bellpull.yaml:{line}: ")
    assert words in message


@pytest.mark.parametrize(
    ("source", "start"),
    [
        (b"", "1: The file has no settings."),
        (b"# nothing\n---\n", "1: The file has no settings."),
        (b"- a\n", "1: The file must consist of"),
        (b"[" * 5000, "1: The file is nested too deeply"),
        (CLEAN.encode("cp1252"), "7: The byte 0xF6 is not UTF-8."),
        (HEAD.replace("1", "2"), "1: '2' is not allowed here. Use one of: 1."),
        (HEAD.replace("version: 1\n", ""), "1: The file needs 'version'. Add `version: 1`."),
        (HEAD.replace("agents", "agnets"), "3: 'agnets' is not a setting here. Did you mean 'agents'?"),
        (HEAD.replace("cat", "''"), "4: 'command' is not valid."),
        (HEAD.replace("{command: cat}", "cat"), "4: 'echo' takes `key: value` lines"),
    ],
    ids=lambda value: value[:30],
)
def test_a_broken_file_gives_its_cause_and_not_the_consequences(source, start):
    [message] = problems(source)
    assert message.startswith(f"bellpull.yaml:{start}")


def test_every_mistake_is_reported_at_once_in_line_order():
    text = HEAD + "manager_account: '@boss'\ngroups:\n  a: {agent: nobody}\n  b: {flow: }\n  A:\n"
    assert [message.split(":")[1] for message in problems(text)] == ["5", "7", "8", "9"]


def test_a_token_in_a_url_is_not_repeated():
    [message] = problems(HEAD + "projects:\n  https://me:s3cret@gitlab.example/acme/api.git:\n")
    assert "s3cret" not in message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"groups:\n  a: {{{FLOW}}}\n", []),
        (f"{OFF}\ngroups:\n  a: {{{FLOW}}}\n", [(5, "fail")]),
        (f"{OFF}\ngroups:\n  a: {{{FLOW}, {ON}}}\n", []),
        (f"groups:\n  a: {{{FLOW}}}\nprojects:\n  a/b: {{{OFF}}}\n", [(8, "fail")]),
        (
            f"{OFF}\ngroups:\n  a: {{{FLOW}}}\n"
            "service_accounts:\n  Dev-Bot: {composite_identity_enforced: no}\n",
            [(9, "its own rights")],
        ),
    ],
)
def test_warnings_about_composite_identity(text, expected):
    warnings = parse(HEAD + text).warnings
    assert [warning.line for warning in warnings] == [line for line, _ in expected]
    assert all(words in warning.message for warning, (_, words) in zip(warnings, expected, strict=True))


@pytest.mark.parametrize(("command", "name"), [("cat\xa0-n", "NO-BREAK SPACE"), ("cat \u2013n", "EN DASH")])
def test_pasted_punctuation_in_a_command_is_a_warning(command, name):
    [warning] = parse(HEAD.replace("cat", command)).warnings
    assert (warning.line, name in warning.message) == (4, True)


def test_the_reader_follows_any_schema():
    class Limit(Section):
        runs: int
        kind: Literal["daily", "hourly"] = "daily"

    class Grown(Section):
        limits: list[Limit]
        pin: str | None
        either: str | list[str]
        names: tuple[str, ...]

    reader = ValueReader("file")
    node = compose("limits: [{runs: 3, kind: hourly}]\npin: 1.10\neither: [no]\nnames: [1, on]\n", "file")
    assert Grown.model_validate(reader.read(node, Grown)) == Grown(
        limits=[Limit(runs=3, kind="hourly")], pin="1.10", either=["no"], names=("1", "on")
    )


@settings(max_examples=200, deadline=None, database=None)
@given(
    st.integers(0, len(CLEAN)), st.integers(0, 12), st.text(" \t\n:-[]{}&*!|>'\"%@#?<~\\a\xa0", max_size=6)
)
def test_a_slip_of_the_keyboard_gives_a_configuration_or_a_message(start, length, typed):
    try:
        assert parse(CLEAN[:start] + typed + CLEAN[start + length :]).config.version == 1
    except ConfigError as error:
        assert error.problems


def test_a_missing_file_says_where_to_start(tmp_path):
    with pytest.raises(BellpullError, match=r"start from examples/bellpull\.yaml"):
        load(tmp_path / "bellpull.yaml")


def test_the_committed_schema_is_current(capsys):
    schema(OutputOptions())
    committed = json.loads((ROOT / "bellpull.schema.json").read_text())
    assert committed == json.loads(capsys.readouterr().out), "Run `bellpull schema > bellpull.schema.json`."


@pytest.mark.parametrize(
    "text", [EXAMPLE, HEAD + "runner:\ngroups:\n  Acme:\n  b:\n    flows:\n"], ids=["example", "empty"]
)
def test_editors_accept_what_the_command_accepts(text):
    assert parse(text).warnings == []
    jsonschema.validate(yaml.safe_load(text), json_schema())


@pytest.mark.parametrize("text", ["gruops:\n", "projects: {api: }\n", "groups: {a: {flow: }}\n"])
def test_editors_mark_mistakes(text):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(HEAD + text), json_schema())
