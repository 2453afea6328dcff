"""Ways of leaving a run open. Each file of `SAMPLES` holds what one release stored after each.

A story fails one call of one surface, and may let the job do its part. Each is told at the same time of
day, in a new world, so its ids come out the same whichever release tells it.
"""

from dataclasses import dataclass

from tests.world.reviews.posted import finding, hand_in_review

NOW = 1_790_000_000.0


@dataclass(frozen=True)
class Story:
    surface: str
    state: str
    fault: tuple[str, ...] = ()
    after_effect: bool = False
    status: int = 502
    job: str | None = None
    """What the job has done: `start`, or all of it, `run`. A fault then comes after the start."""
    follow_up: bool = False
    is_consumed: bool = True
    reviews: bool = False
    """The job hands in a finding, and no change."""
    acts: bool = False
    """The job hands in an action that opens an issue, and no change."""


STORIES = {
    "stored only": Story("webhook", "received", is_consumed=False),
    "acknowledgement failed": Story("gitlab_note", "received", ("POST", "/notes$")),
    "acknowledgement's answer lost": Story("gitlab_note", "received", ("POST", "/notes$"), True),
    "acknowledged": Story("gitlab_note", "acknowledged", ("GET", "/issues/1$")),
    "waiting": Story("gitlab_note", "waiting", follow_up=True),
    "pipeline's answer lost": Story("gitlab_note", "prepared", ("POST", "/pipeline$"), True),
    "start not announced": Story("gitlab_note", "started", ("PUT", "/notes/")),
    "running": Story("gitlab_note", "running", job="start"),
    "commit's answer lost": Story("gitlab_note", "publishing", ("POST", "/commits$"), True, job="run"),
    "answer's answer lost": Story("gitlab_note", "delivering", ("POST", "/notes$"), True, job="run"),
    "answered, still busy": Story("gitlab_note", "delivering", ("PUT", "/notes/"), job="run"),
    "undelivered": Story("gitlab_note", "undelivered", ("POST", "/notes$"), status=400, job="run"),
    "Slack acknowledged": Story("slack", "acknowledged", ("GET", "/members/all/")),
    "Slack waiting": Story("slack", "waiting", follow_up=True),
    "Slack publishing": Story("slack", "publishing", ("POST", "/merge_requests$"), True, job="run"),
}
LATER_STORIES = {
    "draft's answer lost": Story(
        "gitlab_assistant", "reviewing", ("POST", "/draft_notes$"), True, job="run", reviews=True
    ),
    "Teams running": Story("teams", "running", job="start"),
    "Teams publishing": Story("teams", "publishing", ("POST", "/merge_requests$"), True, job="run"),
    "WhatsApp acknowledged": Story("whatsapp", "acknowledged", ("GET", "/members/all/")),
    "WhatsApp publishing": Story("whatsapp", "publishing", ("POST", "/merge_requests$"), True, job="run"),
}
ACTING_STORIES = {
    "new issue's answer lost": Story(
        "gitlab_note", "acting", ("POST", "/issues$"), True, job="run", acts=True
    )
}
SAMPLES = {
    "format_1_open_runs.jsonl": STORIES,
    "24fb988_open_runs.jsonl": STORIES | LATER_STORIES,
    "format_1_acting_run.jsonl": ACTING_STORIES,
}


def tell(story, driver):
    """Returns the job, if it is still to finish."""
    world, job = driver.world, None

    def break_a_call():
        if story.fault:
            world.gitlab.fail(*story.fault, status=story.status, after_effect=story.after_effect)

    world.clock.now = NOW
    if not story.job:
        break_a_call()
    driver.ask()
    if story.is_consumed:
        world.pump()
    if story.follow_up:
        driver.thread.reply("<@U0BELLPULL> more" if story.surface == "slack" else "@bellpull-developer more")
        world.pump()
    if story.job:
        job = world.job()
        job.sends_files = True
        job.start()
        break_a_call()
    if story.job == "run":
        if story.reviews:
            hand_in_review(job, [finding("This rounds down.")])
        if story.acts:
            job.finish("The answer.", actions=[{"action": "create_issue", "title": "A follow-up"}])
        else:
            job.finish("The answer.", changes=None if story.reviews else {"new.txt": b"new"})
        world.pump()
        return None
    return job
