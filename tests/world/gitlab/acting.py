"""Runs whose agent hands in actions that open, close or notify, and the roles that those need."""

from tests.world.gitlab.actions import ISSUE
from tests.world.run_api import started
from tests.world.world import CONFIG, SHOP

ACCOUNT = "bellpull-developer"
MAY_DO = CONFIG.replace(
    f"{ACCOUNT}}}", f"{ACCOUNT}, may_do: [create_issue, close_as_duplicate, request_review]}}"
)
IDENTITIES = ("contractor", ACCOUNT)
"""Both are members of the project alone, so their roles can be lowered."""


def begin(world, parent=ISSUE, username="contractor", **more):
    """Ask, and return the thread and its started job."""
    thread = world.ask(username=username, parent=parent, **more)
    return thread, started(world)


def end(world, thread, job, *actions):
    """Hand in the actions, and return the ending."""
    job.finish(actions=list(actions))
    world.drain()
    (ending,) = [post for post in thread.posts() if "The answer." in post]
    return ending


def act(world, *actions, **request):
    return end(world, *begin(world, **request), *actions)


def give_role(world, username, role):
    """Set somebody's own role in the project. 0 takes it away."""
    members, user_id = (
        world.api("owner").projects.get("acme/web/shop", lazy=True).members,
        world.user_id(username),
    )
    if any(member.id == user_id for member in members.list()):
        members.delete(user_id)
    if role:
        members.create({"user_id": user_id, "access_level": int(role)})


def change_project(world, **settings):
    world.api("owner").http_put(SHOP, post_data=settings)


def store_description(world, items, text):
    """Describe the first of the `issues` or `merge_requests` as an import does, which runs no quick action."""
    getattr(world.gitlab._gitlab.state.project("acme/web/shop"), items)[1].description = text
