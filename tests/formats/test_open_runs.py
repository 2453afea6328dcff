"""A run that a release left in any state is carried to its one ending. Never regenerate a sample."""

import json
import re
from pathlib import Path

import pytest

from bellpull.cli.redrive import send_again
from bellpull.trigger.life import State, stage_of
from tests.world import aws
from tests.world.drivers import DRIVERS
from tests.world.formats.sample_rows import put_row
from tests.world.formats.stories import NOW, SAMPLES, tell
from tests.world.reviews.posted import diff_notes
from tests.world.world import SHOP


def put_back(world, file, name):
    """Replace what this release has stored about the runs, and queued, with what the earlier one did."""
    table = world.clients["dynamodb"]
    for row in list(aws.rows()):
        if row["pk"]["S"].startswith(("RUN#", "THREAD#", "LIMIT#")):
            table.delete_item(TableName=aws.TABLE, Key={"pk": row["pk"], "sk": row["sk"]})
    world.queues.messages.clear()
    # The sample names GitLab's address and the run's pipeline, which are others in each world.
    sample = Path(__file__).with_name(file).read_text().replace("GITLAB_URL", world.gitlab.url)
    for pipeline in world.pipelines()[:1]:
        sample = re.sub(r'(?<=["/])4001(?=\\")', str(pipeline["id"]), sample)
    for entry in map(json.loads, sample.splitlines()):
        if entry["story"] == name and "row" in entry:
            put_row(world, entry["row"])
        elif entry["story"] == name:
            world.queues.send_message(aws.queue_url(entry["queue"]), entry["body"], entry["delay"])
    world.cold_start()


def test_the_samples_have_a_run_in_every_state_but_the_last():
    assert {story.state for each in SAMPLES.values() for story in each.values()} == set(State) - {State.ENDED}


@pytest.mark.parametrize(("file", "name"), [(file, name) for file in SAMPLES for name in SAMPLES[file]])
def test_it_is_carried_to_its_ending(request, file, name):
    story = SAMPLES[file][name]
    request.getfixturevalue("world").clock.now = NOW
    driver = DRIVERS[story.surface](request.getfixturevalue)
    world, job = driver.world, tell(story, driver)
    put_back(world, file, name)
    runs = list(world.services.store.runs.since(0))
    assert story.state in {stage_of(run).state for run in runs}

    send_again(world.stack, dry_run=False)
    if job:
        job.finish("The answer.")
    for _ in range(3):
        world.drain()
        for pending in world.new_jobs():
            pending.run("The answer.")

    assert [stage_of(world.workflow(run.id)).state for run in runs] == [State.ENDED] * len(runs)
    assert len(driver.acknowledgements()) == len(world.pipelines()) == len(runs) == 1 + story.follow_up
    assert ["The answer." in ending for ending in driver.endings()] == [True] * len(runs)
    assert not any(post.startswith("⏳") for thread in world.threads() for post in thread.posts())
    opened = world.api("owner").http_get(f"{SHOP}/merge_requests", author_username="bellpull-developer")
    assert len(opened) == (story.job == "run" and not (story.reviews or story.acts))
    issues = world.api("owner").http_get(f"{SHOP}/issues", author_username="bellpull-developer")
    assert len(issues) == story.acts
    assert [note.body.count("This rounds down.") for note in diff_notes(world)] == [1] * story.reviews
    assert world.services.store.places.get("acme").running == set()
