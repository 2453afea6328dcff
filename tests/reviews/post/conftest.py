import pytest

from tests.world.reviews.posted import MR, REVIEWER, hand_in_review, merge_request_of


class Asked:
    """A review whose agent is at work."""

    def __init__(self, world, thread):
        self.world, self.thread, self.job = world, thread, world.job()
        assert self.job.start()

    def finish(self, findings, answer="My summary.", **more):
        """The ending waits for `pump`."""
        hand_in_review(self.job, findings)
        self.job.finish(answer, **more)
        return self

    @property
    def run(self):
        return self.world.workflow(self.job.run_id)

    @property
    def answer(self):
        (answer,) = (post for post in self.thread.posts() if "bellpull:answer:" in post)
        return answer


@pytest.fixture
def ask(world):
    return lambda account=REVIEWER: Asked(world, world.ask(f"@{account} review this", parent=MR))


@pytest.fixture
def assigned(world):
    """The account has been asked for as a reviewer."""
    world.api("developer").http_put(MR, post_data={"reviewer_ids": [world.user_id(REVIEWER)]})
    world.pump()
    return Asked(world, *world.threads(MR))


@pytest.fixture
def drafts(world):
    return lambda: merge_request_of(world).drafts
