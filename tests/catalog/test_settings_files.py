"""A project's own settings files, as people save and paste them."""

import pytest

from bellpull.brief.review_rules import RULES_FILE, UnreadableRules, _read
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.project_file import PROJECT_FILE, ProjectFile, read_project_file
from tests.world.jobs.team import team  # noqa: F401
from tests.world.world import SHOP

SETTINGS = "image: ruby:3.4\nsetup_script:\n  - true\n  - |\n    echo é\n    make\n"
RULES = """\
instructions:
  - name: Docs
    fileFilters:
      - "docs/*.md"
    instructions: |
      Write café so:
      ```
      NAME: café
      ```
"""


def rekeyed(change):
    def save(text):
        for key in ("image", "setup_script", "instructions", "name", "fileFilters"):
            text = text.replace(f"{key}:", f"{change(key)}:")
        return text.encode()

    return save


SAME = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: f"\ufeff{text}".encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "crcrlf": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "fence": lambda text: f"```yaml\n{text}```".encode(),
    "tildes": lambda text: f"\n~~~\n{text}~~~~ \n\n".encode(),
    "fence in utf-16": lambda text: f"````YML\n{text}````\n".replace("\n", "\r\n").encode("utf-16"),
    "tab after a colon": lambda text: text.replace(": ", ":\t", 1).encode(),
    "a long run of tabs": lambda text: text.replace(": ", ":" + " \t" * 10_000, 1).encode(),
    "upper": rekeyed(str.upper),
    "lower": rekeyed(str.lower),
    "title": rekeyed(str.title),
    "other style": rekeyed(lambda key: key.replace("_s", "S").replace("F", "_f")),
}
TOLD = {
    "tabs": (lambda text: text.replace("\n  -", "\n\t-").encode(), "indented with a tab"),
    "no-break spaces": (lambda text: text.replace("\n  ", "\n\xa0\xa0").encode(), "no-break space"),
    "one after a colon": (lambda text: text.replace(": ", ":\xa0", 1).encode(), "no-break space follows"),
    "windows-1252": (lambda text: text.encode("cp1252"), "0xE9 is not UTF-8"),
    "open fence": (lambda text: f"```yaml\n{text}".encode(), "Remove the Markdown fence"),
    "words around": (lambda text: f"Here it is\n\n~~~\n{text}~~~\n".encode(), "any text outside it"),
    "lfs": (lambda _text: b"version https://git-lfs.github.com/spec/v1\nsize 9\n", "Git LFS"),
}


@pytest.mark.parametrize("save", SAME.values(), ids=SAME)
def test_both_read_the_same(save):
    assert read_project_file(save(SETTINGS)) == ProjectFile("ruby:3.4", "true\necho é\nmake")
    (rule,), faults = _read(save(RULES))
    assert (str(rule), faults) == ("## Docs (docs/*.md)\nWrite café so:\n```\nNAME: café\n```", [])


@pytest.mark.parametrize(("save", "cause"), TOLD.values(), ids=TOLD)
def test_or_the_cause_is_named(save, cause):
    with pytest.raises(ConfigError) as raised:
        read_project_file(save(SETTINGS))
    assert cause in raised.value.problems[0].message
    with pytest.raises(UnreadableRules, match=cause):
        _read(save(RULES))


def test_a_fence_leaves_the_lines_their_numbers():
    with pytest.raises(ConfigError, match=":4: 'Image' is there twice"):
        read_project_file(b"\n```\nimage: a\nImage: b\n```\n")


@pytest.mark.parametrize("key", ["fileFilter", "Name"])
def test_a_rules_key_that_has_no_effect_is_told(key):
    rules, (fault,) = _read(RULES.replace("fileFilters:\n      -", f"{key}:").encode())
    assert len(rules) == 1 and "entry 1 has a key twice, or one that is none of `name`" in fault


def test_the_rules_are_not_quoted_to_the_thread():
    with pytest.raises(UnreadableRules, match=r"line 1.*Define the anchor") as raised:
        _read(b"instructions: *hidden\n")
    assert "hidden" not in str(raised.value)


@pytest.mark.slow
@pytest.mark.parametrize(("account", "told"), [("reviewer", 2), ("developer", 1)])
def test_the_thread_is_told_of_a_misnamed_file_that_the_run_would_read(team, account, told):  # noqa: F811
    team.push("mkdir -p .gitlab/duo; cd .gitlab/duo; touch Agent-Config.YAML mr-review-instructions.yml")
    team.ask("", text=f"@bellpull-{account} look", parent=f"{SHOP}/merge_requests/1")
    assert f"Agent-Config.YAML` is read only if it is renamed to `{PROJECT_FILE}`" in team.answer
    assert (team.answer.count("renamed"), RULES_FILE in team.answer) == (told, told == 2)
