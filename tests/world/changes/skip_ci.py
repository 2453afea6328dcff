"""Projects with CI, agents' merge requests whose CI is held back, and `run pipeline` on those."""

from tests.world.changes.publishing import BOT, NEW, opened
from tests.world.world import SHOP

BRANCH_CI = "test: {script: make}"
MERGE_REQUEST_CI = """
workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
test: {script: make}
"""
COMMAND = f"{BOT} run pipeline"


def shop_with(world, ci_file=BRANCH_CI, **settings):
    world.api("owner").http_put(SHOP, post_data=settings or {"description": ""})
    shop = world.api("owner").projects.get("acme/web/shop")
    for branch in ("main", "discounts") if ci_file else ():
        action = {"action": "create", "file_path": ".gitlab-ci.yml", "content": ci_file}
        shop.commits.create({"branch": branch, "commit_message": "Add CI", "actions": [action]})
    return shop


def propose(world, shop):
    """The agent's merge request, and the note that announces it."""
    thread = world.ask()
    world.answer(changes=NEW)
    (request,) = opened(shop)
    return request, thread.posts()[1]


def agents_pipelines(shop):
    return [each for each in shop.pipelines.list(get_all=True) if each.ref not in ("main", "discounts")]


def merge(shop, request):
    """Mark it ready, merge it, and say whether the default branch's pipeline runs."""
    title = shop.mergerequests.get(request.iid).title
    shop.mergerequests.update(request.iid, {"title": title.removeprefix("Draft: ")})
    request.merge()
    (pipeline,) = shop.pipelines.list(ref="main", sha=shop.commits.get("main").id)
    return pipeline.status != "skipped"


class Held:
    """A merge request of the agent's, whose CI is held back."""

    def __init__(self, world, ci_file=BRANCH_CI, **settings):
        self.world, self.shop = world, shop_with(world, ci_file, **settings)
        self.request, _ = propose(world, self.shop)
        self.branch, self.parent = self.request.source_branch, f"{SHOP}/merge_requests/{self.request.iid}"
        self._before = {each.id for each in self.shop.pipelines.list(get_all=True)}

    def say(self, text=COMMAND, username="developer"):
        self.world.clock.now += 1
        thread = self.world.say(text, username, self.parent)
        self.world.clock.now += 1
        return thread

    def reply_to(self, thread):
        self.world.drain()
        (reply,) = thread.posts()
        return reply

    def ask(self, *args, **kwargs):
        return self.reply_to(self.say(*args, **kwargs))

    def started(self):
        found = self.shop.pipelines.list(get_all=True)
        return [each for each in found if each.id not in self._before and each.status != "skipped"]

    def head(self):
        return self.shop.commits.get(self.branch)


def share_templates(world, visibility):
    """A project outside the configured group, which the people can read."""
    owner = world.api("owner")
    group = owner.groups.create({"name": "platform", "path": "platform", "visibility": "public"})
    owner.projects.create({"name": "ci", "namespace_id": group.id, "visibility": visibility})


TEMPLATE = f"include: [{{project: platform/ci, file: all.yml}}]\n{BRANCH_CI}"
