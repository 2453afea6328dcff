"""A request that cannot be worked on where it was made is told what would work."""


def test_a_review_that_is_asked_for_on_an_issue_is_sent_to_the_merge_request(world):
    (told,) = world.ask("@bellpull-reviewer please review this").posts()
    assert "A review needs a merge request.\n\nAsk on the merge request." in told
    assert "in an issue" not in told


def test_a_number_that_names_nothing_is_to_be_checked(world, client):
    client.start(issue_id=999)
    world.drain()
    told = str(client.events()[-1])
    assert "has no issue #999" in told and "Check its number" in told and "in an issue" not in told
