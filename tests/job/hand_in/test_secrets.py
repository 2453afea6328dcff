"""Variables that the workspace inherits, from the job to the thread."""

import re

import pytest

from tests.world.jobs.real import run_real_job
from tests.world.world import CONFIG

pytestmark = pytest.mark.slow


def answer(team, script, **variables):
    thread = team.world.ask()
    run_real_job(team.world, script, team.folder, variables=variables)
    return thread.posts()[-1]


def test_an_ordinary_word_in_a_variable_that_is_named_like_a_secret_loses_no_work(team):
    team.world.apply(CONFIG + "withhold_variables: true\n")
    script = "echo 'Our postgres and discounts settings.' | tee NOTES.md"
    told = answer(team, script, POSTGRES_PASSWORD="postgres", SONAR_PROJECT_KEY="discounts")
    assert len(team.requests) == 1 and "Our postgres and discounts settings." in told


def test_a_secret_with_an_ordinary_name_is_redacted_and_a_refusal_names_its_variable(team):
    told = answer(
        team,
        'env | grep made-up | sort; echo "$DB_PASS" >a; touch "$GITHUB_PAT"',
        DATABASE_URL="postgres://shop:made-up-pass-1@db.example.com/shop",
        DB_PASS="made-up-pass-2",
        GITHUB_PAT="made-up-pass-3",
        DOCKER_AUTH_CONFIG='{"auths": {"r.example.com": {"auth": "made-up-pass-4"}}}',
        FTP_PROXY="http://shop:made-up-pass-5@proxy.example.com",
        SLACK_WEBHOOK_URL="https://hooks.example.com/made-up-pass-6",
        NPM_TOKEN="made-up-pass-7",
    )
    assert "NPM_TOKEN=[redacted]" in told and re.findall(r"made-up-pass-\d", told) == []
    assert team.requests == [] and "It comes from the job's variable `DB_PASS` and `GITHUB_PAT`." in told
