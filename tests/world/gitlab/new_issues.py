"""Opening issues, and configurations that triage them."""

from tests.world.world import CONFIG, SHOP

SPONSOR = "sponsor: {user: owner}"


def triaged(more=SPONSOR, flow="triage/v1"):
    entry = f"{{service_account: bellpull-reviewer, triggers: {{issue_opened: true}}, {more}}}"
    return f"{CONFIG}      {flow}: {entry}\n"


def comments(world, issue):
    """What Bellpull's accounts wrote there, without GitLab's own notes."""
    notes = [note for thread in world.threads(issue) for note in thread.notes() if not note["system"]]
    return [note["body"] for note in notes if note["author"]["username"].startswith("bellpull")]


def open_issue(world, username="outsider", project=SHOP, **fields):
    """Open an issue, deliver its webhook, and return its path."""
    world.clock.now += 1
    opened = world.api(username).http_post(f"{project}/issues", post_data={"title": "Broken"} | fields)
    world.pump()
    return f"{project}/issues/{opened['iid']}"
