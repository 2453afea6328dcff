"""When CI counts as held back from an agent's commit, and when a merge request would run it after all."""

from types import SimpleNamespace

import pytest

from bellpull.changes import skip_ci
from bellpull.changes.commits import message
from bellpull.changes.skip_ci import SkippedCi, skipped_ci_for, skips_ci, without_marker
from bellpull.clients.gitlab.models import MergeSettings
from bellpull.domain import User
from bellpull.errors import Refused
from tests.world.changes.publishing import NEW, opened, own_commits
from tests.world.changes.skip_ci import shop_with
from tests.world.world import CONFIG, SHOP


def hold(files=(), *, may_change="code", head="abc", path=None, merged_results=False, **settings):
    project = SimpleNamespace(id=7, ci_config_path=path, has_merged_results_pipelines=merged_results)
    account = SimpleNamespace(username="agent")
    launch = SimpleNamespace(project=project, may_change=may_change, service_account=account)
    gitlab = SimpleNamespace(
        merge_settings=lambda _project_id: MergeSettings(**settings),
        file=lambda _project_id, name, ref: b"" if f"{ref}:{name}" in files else None,
    )
    return skipped_ci_for(gitlab, SimpleNamespace(launched=launch, head_sha=head))


@pytest.mark.parametrize(
    ("project", "is_held"),
    [
        ({}, False),
        ({"files": ["abc:.gitlab-ci.yml"]}, True),
        ({"files": ["HEAD:.gitlab-ci.yml"]}, False),
        ({"files": ["HEAD:.gitlab-ci.yml"], "head": None}, True),
        ({"files": ["abc:ci.yml"], "path": "ci.yml"}, True),
        ({"files": ["abc:.gitlab-ci.yml"], "path": "ci.yml"}, False),
        ({"path": "ci.yml@acme/templates"}, True),
        ({"path": "https://example.com/ci.yml"}, True),
        ({"auto_devops_enabled": True}, True),
        ({"may_change": "code_and_ci"}, True),
        ({"merged_results": True}, True),
    ],
    ids=str,
)
def test_it_is_held_wherever_a_pipeline_could_run(project, is_held):
    found = hold(**project)
    assert (found and found.by_title) == (project.get("merged_results", False) if is_held else None)


@pytest.mark.parametrize(
    ("by_title", "template"), [(False, "Merge"), (True, None), (True, " \n"), (True, "a %{title}")]
)
def test_a_merge_request_is_refused_only_if_its_merged_result_would_lack_the_marker(by_title, template):
    SkippedCi("agent", MergeSettings(merge_commit_template=template), by_title).check_merge_request()
    with pytest.raises(Refused, match="leaves out the title"):
        SkippedCi("agent", MergeSettings(merge_commit_template="Merge"), True).check_merge_request()


def test_the_marker_is_one_that_gitlab_knows():
    assert skip_ci.SKIP_CI == "[skip ci]" and skips_ci("Fix [CI_skip] it") and not skips_ci("Fix skip ci")
    assert without_marker("[skip ci] Fix [CI-SKIP] it [skip[skip ci] ci]") == "Fix it"


@pytest.mark.parametrize(
    ("config", "merged_results", "is_added"),
    [("", False, True), ("", True, False), ("    run_pipelines: true", True, True)],
)
def test_no_commit_is_added_to_a_merge_request_whose_title_would_have_to_hold_it(
    world, config, merged_results, is_added
):
    world.apply(CONFIG + config)
    shop = shop_with(world, merge_pipelines_enabled=merged_results)
    world.ask(parent=f"{SHOP}/merge_requests/1")
    world.answer(changes=NEW)
    commits = own_commits(shop, "discounts")
    assert (len(commits), len(opened(shop))) == (is_added, not is_added)
    assert all(skips_ci(commit.title) != bool(config) for commit in commits)


@pytest.mark.parametrize(("run_pipelines", "subject"), [(False, "Fix [skip ci]"), (True, "Fix")])
def test_a_commits_subject_has_the_marker_unless_pipelines_may_run(run_pipelines, subject):
    user, project = User(id=1, username="developer"), SimpleNamespace(web_url="https://example.com/acme/shop")
    run = SimpleNamespace(id="run", launched=SimpleNamespace(user=user, project=project))
    assert message(run, "Fix", "", run_pipelines=run_pipelines, signed_off_by=None).splitlines()[0] == subject
