"""What people do in GitLab: open issues, assign, edit notes, upload pictures and break pipelines."""

from tests.world.world import CONFIG, SHOP

ISSUE, MERGE_REQUEST = f"{SHOP}/issues/1", f"{SHOP}/merge_requests/1"
FIXING = (
    CONFIG
    + "      fix_pipeline/v1: {service_account: bellpull-developer, triggers: {pipeline_hooks: true}}\n"
)
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256))


def set_people(world, parent, username="developer", **people):
    world.clock.now += 1
    ids = {f"{role}_ids": [world.user_id(name) for name in names] for role, names in people.items()}
    world.api(username).http_put(parent, post_data=ids)
    world.pump()


def flows(world):
    return [world.workflow(pipeline["name"]).launch.workflow_definition for pipeline in world.pipelines()]


def redeliver(world):
    for headers, body in list(world.delivered):
        world.deliver(body, headers)
    world.pump()


def fail_pipeline(world, username="developer", **more):
    branch = world.api("owner").http_get(MERGE_REQUEST)["source_branch"]
    jobs = {
        "test": ("failed", "x" * 50_000 + "\n\x1b[31mAssertionError: 2 != 3\x1b[0m"),
        "lint": ("success", "clean"),
    }
    world.gitlab.add_pipeline("acme/web/shop", branch, username=username, status="failed", jobs=jobs, **more)
    world.pump()


def open_issue(world, description, username="developer", **more):
    fields = {"title": "Typo", "description": description, **more}
    return f"{SHOP}/issues/{world.api(username).http_post(f'{SHOP}/issues', post_data=fields)['iid']}"


def edit(world, thread, note_id, text, username):
    path = f"{thread.parent}/discussions/{thread.id}/notes/{note_id}"
    world.api(username).http_put(path, post_data={"body": text})
