"""The skills, rules, subagents and nested guidance of a real repository's default branch."""

import os
import subprocess
from types import SimpleNamespace

import pytest
import yaml

from bellpull.brief.goal import NO_WORDS, compose
from bellpull.brief.job_notes import MAX_LISTED_GUIDANCE_FILES
from bellpull.job.clone import claude_files, default_branch, skills
from bellpull.job.clone.checkout import Checkout
from bellpull.job.clone.copies import write_copy
from bellpull.job.clone.default_branch import UnreadableFile
from bellpull.job.clone.guidance import MAX_GUIDANCE_CHARACTERS
from bellpull.job.clone.mirror import CloningGit
from bellpull.job.clone.nested_guidance import MAX_GIVEN_FOLDERS, nested_guidance_files
from bellpull.job.output import Output
from bellpull.job.redaction import Secrets
from bellpull.job.stop import Stop
from bellpull.quoting import Passage
from tests.world.jobs.rig import commit


def skill(name, more=""):
    return f"---\nname: {name}\ndescription: About {name}.\n{more}---\nSteps of {name}."


SIGN = {".agents/skills/sign/SKILL.md": skill("sign")}


@pytest.fixture
def given(tmp_path):
    """`changes` are committed on another branch, which is then the one that is checked out."""

    def given(files, goal="Explain.", changes=None, target="main"):
        app, job = tmp_path / "app", tmp_path / "job"

        def git(*words):
            return subprocess.check_output(["git", *words], cwd=app, text=True).strip()

        commit(app, files)
        git("switch", "-qc", "change")
        if changes:
            commit(app, changes)
        git("clone", "-q", "--bare", ".", job / "origin.git")
        git("-C", job / "origin.git", "symbolic-ref", "HEAD", "refs/heads/main")
        checkout = Checkout(job, Output(Secrets([])), Stop())
        checkout.head_sha = git("rev-parse", "HEAD")
        text = "\n\n".join(checkout.guidance({"goal": goal, "clone": {"target": target}}))
        folder = job / "guidance"
        copies = {str(path.relative_to(folder)): path for path in folder.rglob("*") if not path.is_dir()}
        assert not any(path.is_symlink() for path in folder.rglob("*"))
        return SimpleNamespace(text=text, problems="".join(checkout.guidance_problems), copies=copies)

    return given


@pytest.mark.parametrize(
    "files",
    [
        *(
            {f"{root}/sign/SKILL.md": skill("sign")}
            for root in (".agents/skills", ".claude/skills", "skills")
        ),
        SIGN | {".claude/skills": "->../.agents/skills"},
        SIGN | {".claude/skills/sign": "->../../.agents/skills/sign"},
        SIGN | {"skills/other/SKILL.md": skill("sign").replace("Steps", "Other"), "skills/code/a.py": ""},
        {"skills/sign/SKILL.md": "->../../sign.md", "sign.md": skill("sign"), "skills/README.md": "Hello"},
        {"skills/sign/SKILL.md": skill("sign").replace("name: sign", "name: ../../a")},
        {"skills/sign/SKILL.md": skill("sign").replace("\n", "\r\n").encode("utf-16")},
    ],
)
def test_a_skill_is_copied_and_listed_once(given, files):
    found = given(files)
    assert list(found.copies) == ["skills/sign/SKILL.md"] and not found.problems
    copy = found.copies["skills/sign/SKILL.md"]
    assert found.text.count(f"- sign: About sign. ({copy})") == 1 and "Steps" not in found.text
    assert copy.read_text().endswith("\nSteps of sign.")


def test_its_files_keep_their_bytes_and_their_executable_bit(given, tmp_path):
    contents = {"a.bin": bytes(range(256)) + b"\n\n", "b/empty": b"", "b/run": b"true\n", "c": b"true\n"}
    (program := tmp_path / "app/.agents/skills/sign/b/run").parent.mkdir(parents=True)
    program.touch(0o755)
    files = {f".agents/skills/sign/{name}": content for name, content in contents.items()}
    found = given(SIGN | files | {".agents/skills/sign/d": "->../../../shared.md", "shared.md": "Ours\n\n"})
    copies = {name.removeprefix("skills/sign/"): path for name, path in found.copies.items()}
    del copies["SKILL.md"]
    assert {name: path.read_bytes() for name, path in copies.items()} == contents | {"d": b"Ours\n\n"}
    assert [name for name, path in copies.items() if os.access(path, os.X_OK)] == ["b/run"]


@pytest.mark.parametrize(
    ("files", "problem"),
    [
        ({"skills/a/SKILL.md": "Steps."}, "`skills/a/SKILL.md` has no `description`"),
        ({"skills/a b/SKILL.md": skill("a b")}, "`skills/a b/SKILL.md` needs a `name`"),
        ({"skills/a/SKILL.md": b"\xff\0\xfe"}, "`skills/a/SKILL.md` is not text"),
        ({".claude/skills/a/skill.md": skill("a")}, "`.claude/skills/a/skill.md` is read only if it is"),
        ({".claude/skills/a/SKILL.md.txt": skill("a")}, "`.claude/skills/a/SKILL.md.txt` is read only if"),
        ({"skills/a": "->../../outside", "skills/b/SKILL.md": skill("sign")}, "`skills/a` leads out of the"),
        ({".claude/skills": "->/"}, "`.claude/skills` leads out of the repository"),
        ({".agents/skills/sign/a": "->../../../../outside"}, "`.agents/skills/sign/a` leads out"),
        ({".agents/skills/sign/a": "->.."}, "`.agents/skills/sign/a` is a submodule or a link to a folder"),
        ({".claude/agents/a.md": "---\nname: a\n---"}, "`.claude/agents/a.md` needs a `name` and a"),
        ({".claude/rules/a.md": "->../../../outside"}, "`.claude/rules/a.md` leads out"),
        ({".claude/rules": "->../../outside"}, "`.claude/rules` leads out"),
    ],
)
def test_what_is_broken_is_named_and_the_rest_is_used(given, tmp_path, files, problem):
    (tmp_path / "outside").write_text("Outside")
    found = given(SIGN | files)
    assert problem in found.problems and "- sign: " in found.text
    assert list(found.copies) == ["skills/sign/SKILL.md"]


@pytest.mark.parametrize(
    "files", [{"skills": "->/"}, {"skills/a": "->../gone"}, {"skills/alarm/skill.md": "Sets an alarm."}]
)
def test_a_top_level_folder_with_no_skill_is_taken_for_something_else(given, files):
    found = given(SIGN | files)
    assert not found.problems and list(found.copies) == ["skills/sign/SKILL.md"]


def test_a_folder_that_is_no_skill_costs_no_command_and_meets_no_limit(given, monkeypatch):
    commands, run = [], CloningGit.run
    monkeypatch.setattr(
        CloningGit, "run", lambda *words, **more: commands.append(words) or run(*words, **more)
    )
    monkeypatch.setattr(skills, "MAX_SKILLS", 1)
    found = given({"skills/a/SKILL.md": skill("a")} | {f"skills/b{n}/a.py": str(n) for n in range(30)})
    assert not found.problems and "- a: " in found.text and len(commands) < 15


@pytest.mark.parametrize("over", [0, 1])
@pytest.mark.parametrize(("name", "listed_bytes"), [("a/{}/AGENTS.md", 649), (".claude/rules/{}", 786)])
def test_no_listing_is_read_beyond_the_limit(given, monkeypatch, name, listed_bytes, over):
    monkeypatch.setattr(default_branch, "MAX_LISTING_BYTES", listed_bytes - over)
    found = given({"AGENTS.md": "Be kind."} | {name.format(each * 200): "A" for each in "abc"})
    assert "Be kind." in found.text and ("git could not read" in found.problems) == bool(over)


def test_other_files_do_not_count_towards_the_limit_on_a_listing(given, monkeypatch):
    monkeypatch.setattr(default_branch, "MAX_LISTING_BYTES", 500)
    found = given(SIGN | {"web/AGENTS.md": "Use tabs."} | {f"src/{number}.py": "" for number in range(100)})
    assert not found.problems and "- `web/AGENTS.md`" in found.text and "- sign: " in found.text


@pytest.mark.parametrize("path", ["../a", "b/../../a", "/a", "."])
def test_no_name_in_a_tree_leads_out_of_the_copy(tmp_path, path):
    with pytest.raises(UnreadableFile, match="leads out"):
        write_copy(tmp_path / "copy", path.replace("/a", f"{tmp_path}/a") if path == "/a" else path, b"")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("over", [0, 1])
@pytest.mark.parametrize(("limit", "needed"), [("MAX_SKILL_FILES", 3), ("MAX_SKILL_BYTES", 6)])
def test_all_skills_share_the_limits_on_files(given, monkeypatch, limit, needed, over):
    monkeypatch.setattr(skills, limit, needed - over)
    files = {f"skills/{name}/SKILL.md": skill(name) for name in "ab"}
    found = given(files | dict.fromkeys(["skills/a/1", "skills/b/1", "skills/b/2"], "12"))
    assert len(found.copies) == 5 - 2 * over and "- b: " in found.text
    assert ("`skills/b` has only its `SKILL.md`" in found.problems) == bool(over)


@pytest.mark.parametrize("over", [0, 1])
def test_the_chosen_skill_is_within_the_limit_on_skills(given, monkeypatch, over):
    monkeypatch.setattr(skills, "MAX_SKILLS", 3 - over)
    found = given({f"skills/{name}/SKILL.md": skill(name) for name in "abc"}, "/c")
    assert len(found.copies) == 3 - over and "Steps of c." in found.text
    assert ("skills from `skills/b` on exceed" in found.problems) == bool(over)


@pytest.mark.parametrize("over", [0, 1])
def test_a_long_description_is_cut_and_a_long_skill_is_left_to_be_read(given, over):
    about = "d" * skills.MAX_SKILL_DESCRIPTION_CHARACTERS
    body = "b" * (skills.MAX_CHOSEN_SKILL_CHARACTERS + over)
    found = given({"skills/a/SKILL.md": f"---\ndescription: {about}{'d' * over}\n---\n{body}"}, "/a")
    assert f"- a: {about} (" in found.text and ("is cut at 1,024" in found.problems) == bool(over)
    assert (body in found.text, "Read all of" in found.text) == (not over, bool(over))


@pytest.mark.parametrize(
    ("goal", "is_chosen"),
    [
        *((goal, True) for goal in ["/sign", "@dev /sign 1.2", "@dev, @ann\n/Sign: it", "@dev /sign."]),
        *((goal, True) for goal in ["/plan /sign it", "/agent /sign it", "/signing it"]),
        *((goal, False) for goal in ["Do /sign", "/sign/a.py fails", "/signs", "> /sign", "`/sign`", "/etc"]),
        ("@acme/sign please", False),
        *((compose(asked, [Passage("/sign", "/sign")], []), False) for asked in ["@dev", "", NO_WORDS]),
    ],
)
def test_only_the_opening_of_the_request_chooses_a_skill(given, goal, is_chosen):
    found = given({"skills/signing/SKILL.md": skill("sign")}, goal)
    assert ("Steps of sign." in found.text) == is_chosen and not found.problems


@pytest.mark.parametrize("goal", ["/sign", "Sign it."])
def test_a_skill_for_people_alone_is_not_offered(given, goal):
    text = given({"skills/sign/SKILL.md": skill("sign", "disable-model-invocation: true\n")}, goal).text
    assert "About sign." not in text and ("Steps of sign." in text) == (goal == "/sign")


def test_nothing_comes_from_the_checked_out_branch(given):
    ours = SIGN | {".agents/skills/sign/run": "Ours", "web/AGENTS.md": "Use tabs."}
    paths = [*ours, "skills/a/SKILL.md", ".claude/rules/a.md", ".claude/agents/a.md", "api/AGENTS.md"]
    found = given(ours, "/sign /theirs", dict.fromkeys(paths, skill("theirs")))
    assert "Steps of sign." in found.text and "Use tabs." in found.text and "api/" not in found.text
    assert "theirs" not in found.text + "".join(path.read_text() for path in found.copies.values())
    assert sorted(found.copies) == ["skills/sign/SKILL.md", "skills/sign/run"]


def test_a_rule_is_given_unless_it_is_for_some_paths(given):
    scoped = '---\npaths:\n  - "web/**"\n  - "*.ts"\n---\nUse tabs.'
    rules = {".claude/rules/a/money.md": "Use cents.", ".claude/rules/web.md": scoped}
    found = given(rules | {".claude/rules/a.txt": "Use euros.", ".claude/CLAUDE.md": "Be kind."})
    assert (
        "Use cents." in found.text and "Be kind." in found.text and ".claude/CLAUDE.md`\n" not in found.text
    )
    assert "tabs" not in found.text and "euros" not in found.text and list(found.copies) == ["rules/web.md"]
    assert f"- `web/**, *.ts`: {found.copies['rules/web.md']}" in found.text
    assert found.copies["rules/web.md"].read_text() == scoped


@pytest.mark.parametrize("over", [0, 1])
def test_rules_are_limited(given, monkeypatch, over):
    monkeypatch.setattr(claude_files, "MAX_CLAUDE_FILES", 2 - over)
    found = given({".claude/rules/a.md": "Use cents.", ".claude/rules/b.md": "Use tabs."})
    assert ("Use tabs." in found.text, "has more than" in found.problems) == (not over, bool(over))


def test_a_subagent_brings_no_hook_server_permission_or_model(given):
    more = "tools: [Read, Grep]\nmodel: opus\npermissionMode: bypassPermissions\nmcpServers:\n  - a\n"
    more += 'hooks:\n  Stop: []\ndisallowedTools: "Bash\\"\\nhooks: {}"\n'
    found = given({".claude/agents/a.md": skill("tester", more), ".claude/agents/README.md": "Hello"})
    assert list(found.copies) == ["agents/a.md"] and not found.problems
    _, top, body = found.copies["agents/a.md"].read_text().split("---\n")
    fields = {"name": "tester", "description": "About tester.", "tools": "Read, Grep"}
    assert yaml.safe_load(top) == fields | {"disallowedTools": 'Bash" hooks: {}'}
    assert body == "Steps of tester.\n"


NESTED = {
    "web/AGENTS.md": "Use tabs. @style.md",
    "web/CLAUDE.md": "Use spaces.",
    "web/style.md": "Use blue.",
    "web/shop/CLAUDE.md": "Use cents.",
    "we/AGENTS.md": "Use Go.",
}


@pytest.mark.parametrize("target", ["main", None])
def test_a_changed_folders_guidance_is_given_and_the_rest_is_listed(given, target):
    text = given(NESTED, changes={"web/shop/cart/a.ts": ""}, target=target).text
    assert text.index("Use tabs.") < text.index("Use blue.") < text.index("Use cents.")
    assert "spaces" not in text and "Use Go." not in text and text.count("\n- `") == 1
    assert "\n- `we/AGENTS.md`" in text


@pytest.mark.parametrize("how", [{}, {"changes": {"web/a.ts": ""}, "target": "gone"}])
def test_where_no_change_is_known_all_of_it_is_listed(given, how):
    found = given(NESTED, **how)
    assert "Use " not in found.text and found.text.count("\n- `") == 3 and not found.problems


def test_nested_guidance_takes_no_room_from_the_top_file(given):
    top = "t" * MAX_GUIDANCE_CHARACTERS
    found = given({"AGENTS.md": top, "web/AGENTS.md": f"{top}w"}, changes={"web/a.ts": ""})
    assert top in found.text and found.problems.count("is cut") == 1 and "`web/AGENTS.md`" in found.problems


@pytest.mark.parametrize("over", [0, 1])
def test_nested_guidance_is_limited(given, over):
    paths = [f"{number}/AGENTS.md" for number in range(MAX_GIVEN_FOLDERS + over)]
    assert list(map(len, nested_guidance_files(paths, paths))) == [MAX_GIVEN_FOLDERS, over]
    text = given({f"{number}/AGENTS.md": "A" for number in range(MAX_LISTED_GUIDANCE_FILES + over)}).text
    assert text.count("\n- `") == MAX_LISTED_GUIDANCE_FILES and ("and 1 more" in text) == bool(over)
