"""A dry run whose function dies still ends once, writes nothing, and says what it could not check."""

from contextlib import suppress
from itertools import count

import pytest

from bellpull.changes.preview import ChangesPreview
from bellpull.errors import MAX_TRIES
from bellpull.reviews.post.posting import ReviewPoster
from tests.world.crashes.simulation import Killed
from tests.world.crashes.sweep import killed_after
from tests.world.dry_runs import CREATE, Witness, finished, printed, with_everything


def ended(world, job):
    job.finish(actions=[CREATE])
    for _ in range(3 * MAX_TRIES):
        with suppress(Killed):
            world.pass_minutes(5)
        if world.workflow(job.run_id).closed_at:
            break
    return printed(world, job.run_id)


def die(*_):
    raise Killed


def test_findings_and_actions_that_no_try_could_check_are_not_passed_over(world, monkeypatch):
    monkeypatch.setattr(ReviewPoster, "preview", die)
    result = ended(world, with_everything(world))
    assert "The findings could not be checked" in result["review_notes"]
    assert "Every try broke off." in result["actions"][0]["refusals"][0]


def test_changes_that_no_try_could_check_are_not_called_refused(world, monkeypatch):
    monkeypatch.setattr(ChangesPreview, "publish", die)
    found = ended(world, with_everything(world))["changes"]
    assert found["note"].startswith("The changes could not be checked.") and found["patch"] == "the patch"


def kill_after_write(world, monkeypatch, number):
    """Returns a list, which has an entry once the function has been killed."""
    writes, kills = count(), []

    def around(name, perform):
        is_write = any(word in name for word in ("Put", "Update", "Delete", "Transact"))
        if world._running == "CallbackFunction" and is_write and next(writes) == number:
            kills.append(name)
            killed_after(name, perform)
        return perform()

    monkeypatch.setattr(world, "around_aws", around)
    return kills


@pytest.mark.slow
def test_wherever_its_ending_is_killed_it_prints_the_same(world, monkeypatch):
    whole = finished(world, with_everything(world), actions=[CREATE])
    witness = Witness(world)
    for number in count():
        job = with_everything(world)
        kills = kill_after_write(world, monkeypatch, number)
        assert ended(world, job) == whole | {"run_id": job.run_id}
        if not kills:
            break
    assert number > 5
    witness.assert_no_trace()
