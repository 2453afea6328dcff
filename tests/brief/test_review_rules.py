"""A review is given the entries of Duo's review instructions that match its files."""

import base64

import pytest
from wcmatch import glob

from bellpull.brief.review_rules import MAX_RULES_BYTES, RULES_FILE, _ReviewRule
from tests.world.world import SHOP

RULES = """\
instructions:
  - {name: Everywhere, instructions: Mind the tests.}
  - {name: Docs, fileFilters: ["docs/**/*.{md,txt}"], instructions: Mind the spelling.}
  - {name: Go, fileFilters: ["**/*.go"], instructions: Mind the errors.}
  - {name: Nowhere, fileFilters: "!{,.gitlab/}**/*", instructions: Mind nothing.}
"""


def commit(world, branch, files, action="create"):
    actions = [
        {
            "action": action,
            "file_path": path,
            "encoding": "base64",
            "content": base64.b64encode(data).decode(),
        }
        for path, data in files.items()
    ]
    fields = {"branch": branch, "commit_message": "Add", "actions": actions}
    world.api("owner").http_post(f"{SHOP}/repository/commits", post_data=fields)


def brief_for(world, content, account="reviewer"):
    branch = world.api("owner").http_get(f"{SHOP}/merge_requests/1")["source_branch"]
    commit(world, "main", {RULES_FILE: content})
    theirs = b"instructions: [{name: Mine, instructions: Mind your manners.}]"
    commit(world, branch, {"docs/new/a.md": b"a", RULES_FILE: theirs})
    world.ask(f"@bellpull-{account} look", parent=f"{SHOP}/merge_requests/1")
    return world.answer().brief


def minded(brief):
    return [line for line in brief["instructions"].splitlines() if line.startswith("Mind ")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_default_branchs_matching_entries_are_instructions(world, encoding):
    brief = brief_for(world, RULES.replace("\n", "\r\n").encode(encoding))
    assert minded(brief) == ["Mind the tests.", "Mind the spelling."] and not brief["guidance_problems"]


def test_the_diffs_are_fetched_once(world):
    brief_for(world, RULES.encode())
    assert sum(call.path.endswith("/merge_requests/1/diffs") for call in world.gitlab.calls) == 1


def test_the_rules_of_a_large_project_are_given_whole(world):
    entries = "".join(f"  - {{name: R{n}, instructions: Mind {'this ' * 200}}}\n" for n in range(50))
    brief = brief_for(world, f"instructions:\n{entries}".encode())
    assert len(minded(brief)) == 50 and not brief["guidance_problems"]


def test_only_a_review_is_given_them(world):
    assert minded(brief_for(world, RULES.encode(), "developer")) == []


@pytest.mark.parametrize(
    ("content", "words", "kept"),
    [
        (
            "instructions:\n  - name: [\n",
            "cannot be read at line 3. This is not valid YAML. Close the bracket",
            0,
        ),
        ("[" * 5000, "nested too deeply", 0),
        ("rules: []", "has no list named `instructions`", 0),
        (RULES + "  - {name: Empty}\n", "entry 5 has no valid `instructions`", 2),
        (
            RULES + f"  - {{name: Long, instructions: {'x' * MAX_RULES_BYTES}}}\n",
            "are cut to 60,000 bytes",
            2,
        ),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_fault_is_named_and_the_review_goes_on(world, content, words, kept):
    brief = brief_for(world, content.encode())
    (problem,) = brief["guidance_problems"]
    assert words in problem and problem in brief["instructions"] and len(minded(brief)) == kept


@pytest.mark.parametrize(("seconds", "kept"), [(5, ["Mind a.", "Mind b."]), (5.1, ["Mind a."])])
@pytest.mark.parametrize("filters", ['["x", "**/*.md"]', '["!x", "!y"]'])
def test_entries_that_cannot_be_matched_in_time_are_left_out(world, monkeypatch, filters, seconds, kept):
    globfilter = glob.globfilter

    def slowly(*arguments, **options):
        world.clock.now += seconds
        return globfilter(*arguments, **options)

    monkeypatch.setattr(glob, "globfilter", slowly)
    content = f"""instructions:
      - {{name: A, fileFilters: "**/*.md", instructions: Mind a.}}
      - {{name: B, fileFilters: {filters}, instructions: Mind b.}}
      - {{name: C, instructions: Mind c.}}
    """
    brief = brief_for(world, content.encode())
    assert minded(brief) == [*kept, "Mind c."]
    late = "matching `fileFilters` took more than 10 seconds, so 1 of the entries could not be checked"
    problems = [] if "Mind b." in kept else [f"Not all of `{RULES_FILE}` was used: {late}."]
    assert brief["guidance_problems"] == problems


# The verdicts are those of Ruby's File.fnmatch?, with the flags that GitLab gives it.
@pytest.mark.parametrize(
    ("filters", "path", "applies"),
    [
        (["*.rb"], "a.rb", True),
        (["*.rb"], "lib/a.rb", False),
        (["**/*.rb"], "a.rb", True),
        (["lib/**"], "lib/a/b.rb", False),
        (["lib/**/*"], "lib/a/b.rb", True),
        (["**/*.yml"], ".gitlab-ci.yml", False),
        (["**/*.yml"], ".gitlab/a.yml", False),
        ([".gitlab/**/*"], ".gitlab/a.yml", True),
        (["{a,b/{c,d}}/?.[^x]s"], "b/d/e.ts", True),
        (["\\[id\\].ts"], "[id].ts", True),
        (["*.RB"], "a.rb", False),
        (["**/*.rb", "!spec/**/*"], "spec/a.rb", False),
        (["!spec/**/*"], "lib/a.rb", True),
    ],
)
def test_patterns_select_as_in_gitlab(filters, path, applies):
    assert _ReviewRule(name="a", instructions="b", fileFilters=filters).applies_to_any([path]) == applies


@pytest.mark.parametrize(
    ("pattern", "path", "applies"),
    [
        ("{a}.rb", "a.rb", True),
        ("{1..3}", "2", False),
        ("a//b", "a/b", False),
        ("{a,b}" * 99, "a" * 99, True),
        ("{a,b}" * 6, "b" * 6, True),
        ("{a,b}" * 7, "b" * 7, False),
        ("*a" * 240 + "b", "a" * 255, False),
        ("**/a/" * 90 + "b", "a/" * 1000 + "c", False),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_pattern_has_at_most_64_alternatives_and_no_shell_forms_and_never_hangs(pattern, path, applies):
    assert _ReviewRule(name="a", instructions="b", fileFilters=pattern).applies_to_any([path]) == applies
