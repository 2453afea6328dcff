"""New issues, for requests that are to run side by side. Those on one issue take turns."""

from tests.world.world import SHOP


def new_issue(world, username="developer", **fields):
    issue = world.api(username).http_post(f"{SHOP}/issues", post_data={"title": "A question"} | fields)
    return f"{SHOP}/issues/{issue['iid']}"
