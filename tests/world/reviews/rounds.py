"""A merge request that is reviewed, changed and reviewed again."""

from tests.world.gitlab.threads import Thread
from tests.world.reviews.posted import MR, diff_notes, finding, hand_in_review, push

PATH = "shop/totals.py"
CODE = """\
def mean(prices):
    check(prices)
    return sum(prices) / len(prices)


def load(name):
    try:
        return read(name)
    except Exception:
        return None


def save(name):
    try:
        write(name)
    except Exception:
        log(name)
"""
EMPTY = finding("An empty `prices` makes this divide by zero.", 3, PATH) | {
    "code": {"value": "division-by-zero"}
}


def at(line, found=EMPTY, path=PATH, **more):
    return found | {"location": {"path": path, "range": {"start": {"line": line}}}} | more


class Rounds:
    def __init__(self, world):
        self.world = world
        self.push(CODE)

    def push(self, text, path=PATH):
        return push(self.world, {path: text})

    def start(self, text="@bellpull-reviewer review", **more):
        self.request = self.world.ask(text, parent=MR, **more)
        self.job = self.world.job()
        assert self.job.start()
        self.goal, self.instructions = self.job.brief["goal"], self.job.brief["instructions"]

    def finish(self, *findings, replies=(), **result):
        is_review = self.job.brief["context"]["flow_config_id"] != "developer"
        assert hand_in_review(self.job, findings if is_review else None, replies) == 200
        self.job.finish(**result)
        self.world.drain()
        self.answer = self.request.posts()[-1]

    def review(self, *findings, **more):
        """Returns the lines of the threads that it opened."""
        before = len(self.findings)
        self.start()
        self.finish(*findings, **more)
        return [note.position["new_line"] or -note.position["old_line"] for note in self.findings[before:]]

    @property
    def findings(self):
        notes = diff_notes(self.world)
        return [
            note for note in notes if "bellpull:finding" in note.body and "bellpull" in note.author.username
        ]

    def thread(self, number=0):
        return Thread(self.world, MR, self.findings[number].discussion_id)

    def comment(self, text="Rename this.", line=3):
        refs = self.world.api("owner").http_get(MR)["diff_refs"]
        position = refs | {"position_type": "text", "old_path": PATH, "new_path": PATH, "new_line": line}
        return self.world.say(text, "owner", MR, position=position)

    def resolve(self, thread, resolved=True):
        self.world.api("owner").http_put(f"{MR}/discussions/{thread.id}", post_data={"resolved": resolved})


def is_resolved(thread):
    return all(note["resolved"] for note in thread.notes() if note["resolvable"])


def reply(thread, text="Done.", resolved=True):
    return {"thread": thread.id, "text": text, "resolved": resolved}
