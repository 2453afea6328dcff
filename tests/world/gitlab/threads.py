"""A GitLab thread as a person sees it."""

from dataclasses import dataclass


@dataclass
class Thread:
    world: object
    parent: str
    id: str

    def notes(self):
        return self.world.api("owner").http_get(f"{self.parent}/discussions/{self.id}")["notes"]

    def posts(self, prefix="bellpull"):
        """The bodies of what Bellpull's accounts wrote."""
        return [note["body"] for note in self.notes() if note["author"]["username"].startswith(prefix)]

    def reply(self, text, username="developer"):
        path = f"{self.parent}/discussions/{self.id}/notes"
        return self.world.api(username).http_post(path, post_data={"body": text})
