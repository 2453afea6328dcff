from tests.world.world import SHOP


def open_issue(world, description, username="developer", **more):
    fields = {"title": "Typo", "description": description, **more}
    return f"{SHOP}/issues/{world.api(username).http_post(f'{SHOP}/issues', post_data=fields)['iid']}"
