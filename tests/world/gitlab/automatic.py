"""What people do to merge requests, and configurations that opt into it."""

import json

from tests.world.world import CONFIG, SHOP

MERGE_REQUEST = f"{SHOP}/merge_requests/1"
ALL = "merge_request_ready: true, merge_request_push: true, label: true"


def opted_in(more="", triggers=ALL):
    settings = f"bellpull-reviewer, triggers: {{{triggers}}}, labels: [Needs Review], {more}"
    return CONFIG.replace("bellpull-reviewer", settings)


def push(world, path=None, username="developer", branch="discounts", project=SHOP, **more):
    world.clock.now += 1
    path = path or f"file-{world.clock.now}.py"
    actions = [{"action": "create", "file_path": path, "content": "x = 1\n"}]
    commit = {"branch": branch, "commit_message": f"Add {path}", "actions": actions, **more}
    return world.api(username).http_post(f"{project}/repository/commits", post_data=commit)["id"]


def open_request(world, username="developer", path="new.py", **fields):
    push(world, path, username, "new", start_branch="main")
    fields = {"title": "New", "source_branch": "new", "target_branch": "main"} | fields
    opened = world.api(username).http_post(f"{SHOP}/merge_requests", post_data=fields)
    return f"{SHOP}/merge_requests/{opened['iid']}"


def edit(world, parent=MERGE_REQUEST, username="developer", **fields):
    world.clock.now += 1
    world.api(username).http_put(parent, post_data=fields)


def runs(world):
    """Every run, also one that was refused, oldest first."""
    return list(world.services.store.runs.since(0))[::-1]


def events(world):
    return [run.request["event"] for run in runs(world)]


def posts(world, parent=MERGE_REQUEST):
    return [post for thread in world.threads(parent) for post in thread.posts()]


def wait(world, seconds=61):
    """Deliver what is pending, let time pass, and deliver what is due then."""
    world.pump()
    world.clock.now += seconds
    world.pump()


def item_events(world):
    bodies = (json.loads(body) for _, body in world.webhooks)
    return [body for body in bodies if body["object_kind"] in ("issue", "merge_request")]
