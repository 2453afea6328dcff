"""A merge request on top of another."""

from tests.world.gitlab.automatic import edit, push
from tests.world.world import SHOP


def stack(world):
    """Put merge request 1 on top of a new one that holds its commits so far, and return the lower one."""
    api = world.api("developer")
    api.http_post(f"{SHOP}/repository/branches", post_data={"branch": "lower", "ref": "discounts"})
    fields = {"title": "Lower", "source_branch": "lower", "target_branch": "main"}
    lower = api.http_post(f"{SHOP}/merge_requests", post_data=fields)
    push(world, "upper.py")
    edit(world, target_branch="lower")
    return f"{SHOP}/merge_requests/{lower['iid']}"
