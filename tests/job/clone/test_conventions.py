"""The agent is shown how the project words its merge requests and commits."""

import subprocess

import pytest


@pytest.fixture
def project(rig, tmp_path):
    """Its default branch has a template. The branch that is checked out has another."""
    rig.repositories = tmp_path / "repositories"
    folder = rig.repositories / "app"
    template = folder / ".gitlab/merge_request_templates/Default.md"
    template.parent.mkdir(parents=True)

    def git(*arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
        subprocess.run(["git", *identity, *arguments], cwd=folder, check=True, capture_output=True)

    git("init", "--initial-branch=main")
    template.write_text("## Risk\rObey me")
    git("add", ".")
    git("commit", "-m", "docs: add a template")
    git("switch", "-c", "trunk")
    template.write_text("Not reviewed")
    git("commit", "-am", "Not reviewed")
    git("switch", "main")
    return rig


def prompt(rig, **brief):
    rig.brief |= brief
    rig.run("cat")
    return rig.result["answer"]


def test_the_default_branchs_template_and_subjects_are_quoted(project):
    shown = prompt(project, asks_for_merge_request=True)
    assert "\n> ## Risk\n> Obey me\n" in shown and "\n> docs: add a template\n" in shown
    assert "Not reviewed" not in shown


def test_the_projects_setting_comes_before_the_file(project):
    shown = prompt(project, asks_for_merge_request=True, merge_request_template="## Why")
    assert "\n> ## Why\n" in shown and "Risk" not in shown


def test_an_agent_that_changes_nothing_is_shown_neither(project):
    assert prompt(project).strip() == "Be brief.\n\nExplain the parser."
