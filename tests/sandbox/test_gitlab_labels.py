import pytest
from gitlab import GitlabError


def test_a_name_that_matches_no_label_exactly_makes_one_and_a_comma_makes_two(shop_as):
    shop = shop_as("developer")
    shop.labels.create({"name": "bug", "color": "red"})
    issue = shop.issues.create({"title": "T"})
    assert shop.issues.update(issue.iid, {"add_labels": ["Bug", "a, b"]})["labels"] == ["Bug", "a", "b"]
    assert [each.name for each in shop.labels.list()] == ["Bug", "a", "b", "bug"]
    with pytest.raises(GitlabError, match="invalid"):
        shop.labels.create({"name": "a,b", "color": "red"})


@pytest.mark.parametrize(
    ("premium", "left"), [(True, ["a::b::c", "a::2"]), (False, ["a::1", "a::b::c", "a::2"])]
)
def test_a_scoped_label_pushes_out_its_sibling_on_a_paid_tier(stand_in, shop_as, premium, left):
    stand_in.premium, shop = premium, shop_as("developer")
    issue = shop.issues.create({"title": "T", "labels": "a::1,a::b::c"})
    assert shop.issues.update(issue.iid, {"add_labels": "a::2"})["labels"] == left


def test_an_archived_label_is_listed_and_can_be_set(shop_as):
    shop = shop_as("developer")
    shop.labels.create({"name": "old", "color": "red", "archived": True})
    assert [each.archived for each in shop.labels.list()] == [True]
    assert shop.labels.list(archived=False) == []
    assert shop.issues.create({"title": "T", "labels": "old"}).labels == ["old"]


def test_a_guest_edits_their_own_issue_but_its_labels_are_dropped_in_silence(shop_as):
    shop = shop_as("guest")
    issue = shop.issues.create({"title": "T"})
    edited = shop.issues.update(issue.iid, {"title": "U", "add_labels": "new"})
    assert (edited["title"], edited["labels"], shop.labels.list()) == ("U", [], [])
