"""A team's configuration and requests, for the tests with real parts."""

import yaml

from tests.world.world import CONFIG, SHOP, WORKSPACE

# A machine that reaches its registries through a proxy would send the test's own names there.
NO_PROXY = {"no_proxy": "*", "NO_PROXY": "*"}


def configure(world, agent, variables=None, environment=None, **settings):
    """`variables` become the workspace's, masked and protected, as `bellpull setup model-key` makes them."""
    configuration = yaml.safe_load(CONFIG) | {"agents": {"test": agent}, **settings}
    if environment:
        configuration["groups"]["acme"]["environment"] = environment
    world.apply(yaml.safe_dump(configuration))
    services = world.services
    services.workspaces.ensure(services.config("acme"))
    for key, value in (variables or {}).items():
        variable = {"key": key, "value": value, "masked": len(value) >= 8, "protected": True, "raw": True}
        world.api("owner").http_post(f"{WORKSPACE}/variables", post_data=variable)


def configure_command(world, command, **environment):
    configure(world, {"command": command, "isolate": True, "environment": NO_PROXY}, environment=environment)


def own_merge_requests(world):
    requests = world.api("owner").http_list(f"{SHOP}/merge_requests", get_all=True)
    return [request for request in requests if request["author"]["username"] == "bellpull-developer"]


def readme_on(world, branch):
    return world.api("owner").projects.get("acme/web/shop").files.raw("README.md", ref=branch).decode()
