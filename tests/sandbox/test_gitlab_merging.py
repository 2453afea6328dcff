"""What GitLab does with a head whose message skips CI: its pipelines, the merge check, and the merge."""

import pytest

SHOP = "acme/web/shop"


@pytest.fixture
def held(shop_as):
    """The project, and a merge request whose head skips CI."""
    shop = shop_as("owner")
    ci_file = {"action": "create", "file_path": ".gitlab-ci.yml", "content": "test: {script: 'true'}"}
    shop.commits.create({"branch": "main", "commit_message": "Add CI", "actions": [ci_file]})
    work = {"action": "create", "file_path": "work", "content": ""}
    shop.commits.create(
        {"branch": "work", "start_branch": "main", "commit_message": "Work [skip ci]", "actions": [work]}
    )
    return shop, shop.mergerequests.create(
        {"source_branch": "work", "target_branch": "main", "title": "Work"}
    )


def test_the_button_obeys_the_marker_and_a_pipeline_by_the_api_does_not_unblock(stand_in, held, refusal_of):
    shop, request = held
    shop.manager.update(SHOP, {"only_allow_merge_if_pipeline_succeeds": True})
    assert request.pipelines.create().status == "skipped"
    assert stand_in.wait_for_pipeline(shop.pipelines.create({"ref": "work"}).id) == "success"
    assert shop.mergerequests.get(request.iid).head_pipeline["status"] == "skipped"
    assert refusal_of(request.merge)[0] == 405
    shop.manager.update(SHOP, {"allow_merge_on_skipped_pipeline": True})
    assert request.merge()["state"] == "merged"


@pytest.mark.parametrize(
    ("settings", "subject", "is_skipped"),
    [
        ({}, "Merge branch 'work' into 'main'", False),
        ({"merge_commit_template": "%{title}\n\n%{all_commits}"}, "Work", True),
        ({"merge_method": "ff"}, "Work [skip ci]", True),
        ({"merge_method": "ff", "squash_option": "always"}, "Work", False),
        (
            {"merge_method": "ff", "squash_option": "always", "squash_commit_template": "%{first_commit}"},
            "Work [skip ci]",
            True,
        ),
    ],
)
def test_the_message_that_reaches_the_target_decides_about_its_pipeline(held, settings, subject, is_skipped):
    shop, request = held
    shop.manager.update(SHOP, settings)
    request.merge()
    head = shop.commits.get("main")
    (pipeline,) = shop.pipelines.list(ref="main", sha=head.id)
    assert (head.title, pipeline.status == "skipped") == (subject, is_skipped)
    assert shop.files.raw("work", ref="main") == b""
