"""The oldest GitLab that is supported, and the repositories that are not."""

import pytest

from bellpull.reading.diffs import changed_files
from tests.world.changes.publishing import push
from tests.world.gitlab.actions import MERGE_REQUEST


def test_a_review_starts_where_a_page_of_diffs_holds_thirty_files(world):
    world.gitlab.policies.is_version_17 = True
    world.ask("@bellpull-reviewer review", parent=MERGE_REQUEST)
    diff = world.api("owner").http_get(f"{MERGE_REQUEST}/diffs")[0]["diff"]
    assert diff in world.answer().brief["context"]["diff"]


@pytest.mark.parametrize(("count", "read"), [(1020, 1020), (1021, 991)])
def test_the_smaller_pages_still_give_a_thousand_files(world, count, read):
    shop = world.api("owner").projects.get("acme/web/shop")
    shop.branches.create({"branch": "many", "ref": "main"})
    push(shop, "many", **{f"f{number}": str(number) for number in range(count)})
    request = shop.mergerequests.create({"source_branch": "many", "target_branch": "main", "title": "Many"})
    found = changed_files(world.services.gitlab.acting_as("bellpull-manager"), shop.id, request.iid)
    assert (len(found.files), found.are_all) == (read, read == count)


def test_a_sha256_repository_gets_an_ending_that_says_so_and_no_job(world):
    world.gitlab._gitlab.state.project("acme/web/shop").settings["repository_object_format"] = "sha256"
    thread = world.ask()
    assert thread.posts()[0].startswith("❌") and world.new_jobs() == []
    assert "uses SHA-256" in thread.posts()[-1]
