from tests.world.changes.publishing import BOT
from tests.world.changes.skip_ci import BRANCH_CI, propose, shop_with
from tests.world.world import SHOP

COMMAND = f"{BOT} run pipeline"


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
