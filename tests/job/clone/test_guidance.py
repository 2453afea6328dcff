"""The guidance of a real repository's default branch, as the agent is given it."""

import pytest

from bellpull.catalog.project_file import PROJECT_FILE
from bellpull.job.clone.default_branch import DefaultBranch
from bellpull.job.clone.guidance import MAX_GUIDANCE_CHARACTERS, MAX_GUIDANCE_FILES, Guidance, imports_in
from bellpull.job.clone.mirror import CloningGit
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop
from tests.world.jobs.rig import commit


@pytest.fixture
def given(tmp_path):
    def given(files):
        (tmp_path / "outside.md").write_text("Outside")
        commit(tmp_path / "app", files)
        git = CloningGit(tmp_path, Output(Secrets([])), Stop())
        guidance = Guidance(DefaultBranch(git, tmp_path / "app/.git", "HEAD"), [PROJECT_FILE])
        return "\n\n".join(guidance.paragraphs()), "".join(guidance.problems)

    return given


@pytest.mark.parametrize(
    "files",
    [
        {"AGENTS.md": "Use tabs.", "CLAUDE.md": "Use spaces."},
        {"CLAUDE.md": "Use tabs."},
        {"AGENTS.md": "\n", "CLAUDE.md": "Use tabs."},
        {"AGENTS.md": "->CLAUDE.md", "CLAUDE.md": "Use tabs. @AGENTS.md"},
        {"CLAUDE.md": "->AGENTS.md", "AGENTS.md": "Use tabs. @CLAUDE.md"},
        {
            "AGENTS.md": "->ai/rules.md",
            "ai": "->docs/ai",
            "docs/ai/rules.md": "@../b.md",
            "docs/b.md": "Use tabs.",
        },
        {"CLAUDE.md": "See @docs/a.md.", "docs/a.md": "@./b\\ c.md#top", "docs/b c.md": "Use tabs. @a.md"},
        {
            "AGENTS.md": "Use tabs. Ask @owner about @scope/package, @/components, @docs and @~/mine.md",
            "docs/a": "",
        },
    ],
)
def test_it_is_given_once(given, files):
    text, problems = given(files)
    assert (text.count("Use tabs."), "spaces" in text, problems) == (1, False, "")


def test_a_project_with_none_is_told_nothing(given):
    assert given({"README.md": "Hello"}) == ("", "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_encoding_and_line_end_reads_the_same(given, encoding):
    files = {"AGENTS.md": "@a.md\r\nGrüße\r\n```\r\n@b.md\r\n```\r\n", "a.md": "Use tabs.\r\n"}
    text, problems = given({name: content.encode(encoding) for name, content in files.items()})
    assert "===\n@a.md\nGrüße\n```\n@b.md\n```\n\n=== `a.md` ===\nUse tabs.\n" in text and not problems


def test_imports_are_not_read_in_code_or_comments():
    text = """@a.md and `@no.md`, ``x ` @no.md``, ops@no.md <!-- @no.md -->
~~~~
@no.md
~~~
~~~~

    @no.md

- One
    - (@b.md)
  ```
  @no.md
  ```
**@c.md**"""
    assert imports_in(text) == ["a.md", "b.md", "c.md"]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"AGENTS.md": "Grüße".encode("latin-1")}, "`AGENTS.md` is not text in UTF-8 or UTF-16"),
        ({"AGENTS.md": "->gone.md"}, "`AGENTS.md` leads through a link to nothing"),
        ({"AGENTS.md": "->AGENTS.md"}, "too many links"),
        ({"AGENTS.md": "->../outside.md"}, "leads out of the repository"),
        ({"AGENTS.md": "->/outside.md"}, "leads out of the repository"),
        ({"AGENTS.md": "x" * 1_000_001}, "has more than 1,000,000 bytes"),
        ({"CLAUDE.md": "Use tabs. @../outside.md"}, "`../outside.md`, which `CLAUDE.md` imports, leads out"),
        (
            {"CLAUDE.md": "Use tabs. @docs/gone.md"},
            "`docs/gone.md`, which `CLAUDE.md` imports, does not exist",
        ),
    ],
)
def test_what_is_broken_is_named_and_the_rest_is_given(given, files, words):
    text, problems = given({"CLAUDE.md": "Use tabs."} | files)
    assert words in problems and problems in text
    assert "Use tabs." in text and "Outside" not in text


@pytest.mark.parametrize("over", [0, 1])
def test_a_long_file_is_cut_and_crowds_out_no_short_one(given, over):
    long = "@a.md " + "x" * (MAX_GUIDANCE_CHARACTERS - 19 + over) + " End"
    text, problems = given({"AGENTS.md": long, "a.md": "Use tabs."})
    assert "Use tabs." in text and "x End" in text
    assert ("`AGENTS.md` is cut" in problems, "`git show HEAD:AGENTS.md`" in text) == (over, over)


def test_the_number_of_files_is_bounded(given):
    chain = {f"{number}.md": f"@{number + 1}.md" for number in range(1, MAX_GUIDANCE_FILES + 1)}
    text, problems = given({"AGENTS.md": "@1.md"} | chain)
    assert text.count("` ===") == MAX_GUIDANCE_FILES and "beyond the limit" in problems


@pytest.mark.parametrize(
    "path", [".GitLab/Duo/agent-config.yml", ".gitlab/duo/AGENT_CONFIG.yaml", f"{PROJECT_FILE}.txt"]
)
def test_a_misnamed_settings_file_is_named(given, path):
    _, problems = given({path: "image: ruby", ".gitlab/CODEOWNERS": ""})
    assert f"`{path}` is read only if it is renamed to `{PROJECT_FILE}`" in problems


def test_nothing_is_said_of_it_beside_the_right_one(given):
    assert given({PROJECT_FILE: "", PROJECT_FILE.upper(): "", ".gitlab/duo/other.yml": ""}) == ("", "")
