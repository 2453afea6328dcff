"""`may_change` on a flow's entry in a group or project."""

import pytest

from bellpull.catalog.versions import resolve_flow
from bellpull.cli.config.file import parse
from tests.world.changes.publishing import BOT, NEW, made, opened
from tests.world.gitlab.new_issues import SPONSOR, open_issue, triaged
from tests.world.world import CONFIG, WORKSPACE

CI = {".gitlab-ci.yml": b"test: {script: 'true'}\n", "more.md": b"3.14\n"}


def with_entry(may_change, path="acme/web/shop", flow="developer/v1", more=""):
    entry = f"{flow}: {{service_account: bellpull-developer, may_change: {may_change}}}"
    return f"{CONFIG}\nprojects:\n  {path}: {{{more}flows: {{{entry}}}}}\n"


def everywhere(may_change):
    return CONFIG.replace("bellpull-developer}", f"bellpull-developer, may_change: {may_change}}}", 1)


@pytest.fixture
def shop(world):
    return world.api("owner").projects.get("acme/web/shop")


@pytest.mark.parametrize(
    ("may_change", "files", "is_committed"),
    [("code_and_ci", CI, True), ("code", CI, False), ("code", NEW, True), ("nothing", NEW, False)],
)
def test_the_entry_decides(world, shop, may_change, files, is_committed):
    world.apply(with_entry(may_change))
    thread = world.ask()
    job = world.answer(changes=files)
    assert bool(opened(shop)) == thread.posts()[0].startswith("✅") == is_committed
    assert ("Do not touch CI files" in job.brief["instructions"]) == (may_change == "code")


def test_the_commit_of_ci_files_still_skips_ci(world, shop):
    world.apply(everywhere("code_and_ci"))
    world.ask()
    world.answer(changes=CI)
    assert "[skip ci]" in made(shop)[1].message


def test_a_nearer_entry_replaces_it(world, shop):
    world.apply(with_entry("null").replace(CONFIG, everywhere("code_and_ci")))
    world.ask()
    world.answer(changes=CI)
    assert opened(shop) == []


def test_a_plan_and_the_workspace_still_change_nothing(world):
    world.apply(everywhere("code_and_ci"))
    threads = [world.ask(f"{BOT} /plan it")]
    world.answer(changes=CI)
    world.api("owner").http_post(f"{WORKSPACE}/issues", post_data={"title": "Here"})
    threads.append(world.ask(parent=f"{WORKSPACE}/issues/1"))
    world.answer(changes=CI)
    assert all("may not change files" in thread.posts()[1] for thread in threads)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (with_entry("code_and_ci"), "start no pipeline"),
        (with_entry("code_and_ci", more="run_pipelines: true, "), "before anybody has read it"),
        (with_entry("code", flow="sast_fp_detection/v1"), "any file but CI files"),
        (with_entry("code", flow="triage/v1"), "never changes files"),
        (with_entry("code"), None),
        (with_entry("code_and_ci", flow="fix_pipeline/v1"), None),
    ],
    ids=["ci", "ci that runs", "code", "triage", "its own", "its own ci"],
)
def test_apply_says_what_a_wider_entry_allows(text, said):
    found = [str(each) for each in parse(text, "bellpull.yaml").warnings if "This lets" in str(each)]
    assert [said in each for each in found] == ([True] if said else [])


def test_a_triage_still_changes_nothing(world, shop):
    world.apply(triaged(f"{SPONSOR}, may_change: code_and_ci"))
    issue = open_issue(world, "developer")
    world.answer(changes=CI)
    notes = [note["body"] for note in world.api("owner").http_get(f"{issue}/notes")]
    assert opened(shop) == [] and any("No setting allows changes in a triage" in note for note in notes)


def test_a_flow_with_no_entry_keeps_its_own(world):
    place = world.services.config("acme/web/shop")
    assert resolve_flow(place, "fix_pipeline/v1", version=None, user=None).config.may_change == "code_and_ci"
