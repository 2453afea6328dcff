"""A merge request with comments on its diff and with pipelines, as the fixture `review`."""

import hashlib

import pytest

from tests.world.world import SHOP


class Review:
    """A merge request of a private project, with what its people do on it."""

    def __init__(self, world, files):
        self.world, self.api = world, world.api("owner")
        self.api.http_put(SHOP, post_data={"visibility": "private"})
        self.commit(files, "create", start_branch="main")
        fields = {"source_branch": "topic", "target_branch": "main", "title": "Topic"}
        self.iid = self.api.http_post(f"{SHOP}/merge_requests", post_data=fields)["iid"]
        self.path = f"{SHOP}/merge_requests/{self.iid}"
        self.refs = self.api.http_get(self.path)["diff_refs"]

    def commit(self, files, action, **more):
        actions = [{"action": action, "file_path": path, "content": text} for path, text in files.items()]
        commit = {"branch": "topic", "commit_message": "Work", "actions": actions, **more}
        self.api.http_post(f"{SHOP}/repository/commits", post_data=commit)

    def position(self, path, first, last=None):
        def end(line):
            code = f"{hashlib.sha1(path.encode()).hexdigest()}_0_{line}"
            return {"line_code": code, "type": "new", "old_line": None, "new_line": line}

        lines = {"new_line": last or first, "line_range": {"start": end(first), "end": end(last or first)}}
        return self.refs | {"position_type": "text", "old_path": path, "new_path": path} | lines

    def comment(self, text, *place):
        return self.world.say(
            text, "owner", self.path, **({"position": self.position(*place)} if place else {})
        )

    def pipeline(self, status="failed", **jobs):
        return self.world.gitlab.add_pipeline(
            "acme/web/shop",
            "topic",
            username="developer",
            status=status,
            jobs=jobs,
            merge_request_iid=self.iid,
        )

    def ask(self, text="@bellpull-developer please look", **more):
        self.thread = self.world.ask(text, parent=self.path, **more)
        self.job = self.world.job()
        assert self.job.start()
        return self.job.brief["goal"]


def numbered(word, count):
    return "".join(f"{word} {number}\n" for number in range(1, count + 1))


@pytest.fixture
def review(world):
    return Review(world, {"shop/orders2.py": numbered("order", 60)})
