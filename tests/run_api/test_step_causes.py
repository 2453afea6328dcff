"""The advice after a failed step goes by the job's code. Only a job with no code is judged by its words."""

from typing import get_args

import pytest

from bellpull.job_protocol import FailureCode
from bellpull.run_api.released_jobs import code_of_sentence
from bellpull.run_api.step_causes import explained_step

# For each code, the sentence of the released jobs, and a part of the advice.
RELEASED = {
    "clone_failed": ("The repository could not be cloned.", "--ca-file"),
    "no_git": ("The repository could not be cloned, because the job's image has no git.", "will not help"),
    "bad_model_address": ("The model cannot be reached: X must be an address.", "will not help"),
    "bad_model_secret": ("The model's secret must be a JSON object.", "will not help"),
    "cannot_install": ("Cannot install tool: wrong digest.", "will not help"),
    "install_failed": ("The agent's install command exited with status 2.", "Unless a registry was down"),
    "program_missing": ("The agent exited with status 127: a program is missing, or", "will not help"),
    "cancelled": ("The job was cancelled or ended by its runner.", "maximum job timeout"),
}
INSTALL_FAILED, REGISTRY_ADVICE = RELEASED["install_failed"]


@pytest.mark.parametrize("code", sorted(set(get_args(FailureCode)) - {"other", "no_network_limit"}))
def test_a_code_has_its_advice_whatever_the_words_and_a_released_sentence_has_its_code(code):
    sentence, advice = RELEASED[code]
    detail, wording = explained_step(code, "Other words.", "fatal: bad certificate")
    assert detail.startswith("Other words.") and advice in str(wording)
    assert code_of_sentence(sentence) == code


@pytest.mark.parametrize(
    ("result", "has_advice"),
    [
        ({"detail": "Installing went wrong.", "failure_code": "install_failed"}, True),
        ({"detail": INSTALL_FAILED}, True),
        ({"detail": INSTALL_FAILED, "failure_code": "other"}, False),
        ({"detail": INSTALL_FAILED, "failure_code": "of_a_later_release"}, True),
        ({"detail": "Something new went wrong.", "failure_code": ["no", "code"]}, False),
    ],
    ids=["reworded", "released", "the code decides", "unknown code", "malformed code"],
)
def test_the_thread_gets_the_jobs_words_and_the_advice(world, result, has_advice):
    thread = world.ask()
    world.answer(status="failed", **result)
    (ending,) = thread.posts()
    assert result["detail"] in ending
    assert (REGISTRY_ADVICE in ending) == has_advice


def test_a_job_that_somebody_cancelled_gets_no_advice_for_its_own_code(world):
    thread, job = world.ask(), world.job()
    job.start()
    job.cancel()
    job.call("finish", {"status": "failed", "detail": INSTALL_FAILED, "failure_code": "install_failed"})
    world.drain()
    (ending,) = thread.posts()
    assert "The job was cancelled." in ending and REGISTRY_ADVICE not in ending
