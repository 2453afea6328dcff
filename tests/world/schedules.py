"""A team with a weekly schedule, on a controlled clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

from tests.world.world import CONFIG

NAME = "weekly-updates"
BERLIN = ZoneInfo("Europe/Berlin")
SHOP_PATH, VAULT_PATH = "acme/web/shop", "acme/vault"
WEEK = 7 * 86_400


class Team:
    def __init__(self, world):
        self.world = world
        self.shop = self.project(SHOP_PATH)

    def project(self, path):
        return self.world.api("owner").projects.get(path)

    def add_services(self, count):
        api = self.world.api("owner")
        group = api.groups.create({"name": "s", "path": "services", "parent_id": api.groups.get("acme").id})
        fields = {"namespace_id": group.id, "initialize_with_readme": True}
        made = [api.projects.create(fields | {"name": f"s{number}"}) for number in range(count)]
        self.world.pump()
        return made

    def apply(self, projects=SHOP_PATH, *, cron="0 6 * * 1", user="developer", more=""):
        self.world.apply(
            f"{CONFIG}{more}\nschedules:\n  {NAME}: {{cron: '{cron}', timezone: Europe/Berlin, user: {user}, "
            f"flow: developer/v1, projects: [{projects}], goal: Update the dependencies.}}\n"
        )
        self.tick()

    def tick(self):
        """Fire the function's timer, and return the jobs that have started."""
        self.world.invoke("FlowTriggersFunction", {"kind": "poll"})
        self.world.pump()
        return self.world.new_jobs()

    def go_to_monday(self, hour=6, minute=0):
        """Move the clock to the next Monday, in Berlin."""
        now = datetime.fromtimestamp(self.world.clock(), BERLIN)
        day = datetime.fromordinal(now.toordinal() + 7 - now.weekday())
        self.world.clock.now = day.replace(hour=hour, minute=minute, tzinfo=BERLIN).timestamp()

    def next_turn(self):
        self.go_to_monday()
        return self.tick()

    def week(self, *args, **result):
        """Take the next turn, and end each of its jobs with this result."""
        jobs = self.next_turn()
        self.finish(jobs, *args, **result)
        return jobs

    def finish(self, jobs, *args, **result):
        for job in jobs:
            job.run(*args, **result)
            self.world.pump()

    def runs(self):
        return list(self.world.services.store.runs.since(0))[::-1]

    def issues(self, path=SHOP_PATH):
        return self.project(path).issues.list(author_username="bellpull-developer")

    def said(self, path=SHOP_PATH):
        notes = (note for issue in self.issues(path) for note in issue.notes.list(get_all=True, sort="asc"))
        return [note.body for note in notes if not note.system]

    def open_requests(self, path=SHOP_PATH):
        return self.project(path).mergerequests.list(author_username="bellpull-developer", state="opened")

    def merge(self, request):
        self.shop.mergerequests.update(request.iid, {"title": request.title.removeprefix("Draft: ")})
        request.merge()

    def paused(self):
        return {each.path: each.paused for each in self.world.services.store.schedules.paused(NAME)}

    def set_role(self, username, role):
        members = self.world.api("owner").groups.get("acme").members
        user_id = self.world.user_id(username)
        if role is None:
            members.delete(user_id)
        elif user_id in [member.id for member in members.list(get_all=True)]:
            members.update(user_id, {"access_level": role})
        else:
            members.create({"user_id": user_id, "access_level": role})
