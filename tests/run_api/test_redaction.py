"""Secrets in what a job hands in."""

import pytest


@pytest.mark.parametrize("secret", ["sandbox-bellpull-manager", "xoxb-" + "1-a" * 10, "whsec_" + "A/+b" * 8])
def test_a_secret_is_redacted_from_the_answer_and_from_the_names_of_files(world, secret):
    thread = world.ask()
    world.answer(f"token_{secret}", changes={f"keys/{secret}": b"x", ".gitlab-ci.yml": b"x"})
    answer = thread.posts()[1]
    assert secret not in answer and answer.startswith("token_[redacted]") and "`keys/[redacted]`" in answer
