import pytest


def test_two_issues_are_linked_once_and_only_by_a_member(shop_as, refusal_of):
    other = shop_as("owner").issues.create({"title": "Other"}).iid

    def link(username, source, target):
        links = shop_as(username).issues.get(source, lazy=True).links
        return links.create({"target_project_id": "acme/web/shop", "target_issue_iid": target})

    assert refusal_of(link, "outsider", 1, other)[0] == 403
    link("guest", 1, other)
    assert [refusal_of(link, "guest", *ends)[0] for ends in ((1, other), (other, 1), (1, 1))] == [
        409,
        409,
        422,
    ]


@pytest.mark.parametrize(("premium", "kept"), [(True, ["reporter", "developer"]), (False, ["reporter"])])
def test_a_list_of_reviewers_replaces_the_old_one_and_the_free_tier_keeps_its_first(
    stand_in, shop_as, premium, kept
):
    stand_in.premium = premium
    for names in (["owner"], ["reporter", "developer"]):
        saved = shop_as("owner").mergerequests.update(1, {"reviewer_ids": list(map(stand_in.user_id, names))})
    assert [each["username"] for each in saved["reviewers"]] == kept


def test_a_list_of_people_who_cannot_read_the_merge_request_changes_nothing(stand_in, api_as, shop_as):
    api_as("owner").projects.update("acme/web/shop", {"visibility": "private"})
    for name in ("reporter", "guest"):
        saved = shop_as("owner").mergerequests.update(1, {"reviewer_ids": [stand_in.user_id(name)]})
    assert [each["username"] for each in saved["reviewers"]] == ["reporter"]
