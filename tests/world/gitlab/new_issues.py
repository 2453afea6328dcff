"""Opening issues, and configurations that triage them."""

from tests.world.world import CONFIG, SHOP

SPONSOR = "sponsor: {user: owner}"


def triaged(more=SPONSOR, flow="triage/v1"):
    entry = f"{{service_account: bellpull-reviewer, triggers: {{issue_opened: true}}, {more}}}"
    return f"{CONFIG}      {flow}: {entry}\n"


def open_issue(world, username="outsider", project=SHOP, **fields):
    """Open an issue, deliver its webhook, and return its path."""
    world.clock.now += 1
    opened = world.api(username).http_post(f"{project}/issues", post_data={"title": "Broken"} | fields)
    world.pump()
    return f"{project}/issues/{opened['iid']}"
