"""Which of the job's variables count as secrets."""

import json
import os

import pytest

from bellpull.job.secret_variables import job_secrets

TOKENS = {
    "run_token": "the-run-token",
    "read_token": "the-read-token",
    "clone": {"password": "the-clone-token"},
}
RANDOM = "x7Kq2mV9pLw4"


@pytest.fixture
def secrets(monkeypatch):
    def secrets(variables, isolation="off", environment=None, **agent):
        monkeypatch.setattr("os.environ", variables)
        return job_secrets(TOKENS | {"agent": {"command": ""} | agent, "environment": environment}, isolation)

    return secrets


def is_hidden(secrets, text):
    return secrets.redact(text) == "[redacted]"


def test_the_runs_own_tokens_are_secrets(secrets):
    assert all(is_hidden(secrets({}), f"the-{kind}-token") for kind in ("run", "read", "clone"))


def test_the_name_makes_a_secret(secrets):
    secret = ["NPM_TOKEN", "DB_PASS", "GITHUB_PAT", "MYSQL_PWD", "GPG_PASSPHRASE", "npm_config__auth"]
    secret += ["DOCKER_AUTH_CONFIG", "SLACK_WEBHOOK_URL", "SENTRY_DSN", "SSH_KEY", "BELLPULL_CLAIM_CODE"]
    ordinary = ["PWD", "BYPASS", "COMPAT", "PATTERN", "CI_COMMIT_AUTHOR", "AUTH_DOMAIN", "KEYBOARD"]
    assert [name for name in secret + ordinary if is_hidden(secrets({name: RANDOM}), RANDOM)] == secret


@pytest.mark.parametrize(
    ("value", "is_secret"),
    [
        *((value, False) for value in ("postgres", " Discounts\n", "PRODUCTION", "a" * 14, __file__)),
        *(
            (value, True)
            for value in ("a" * 15, "A" * 15, "postgres1", "pOstgres", "two-words", f"/{RANDOM}")
        ),
        ("pyproject.toml", True),
    ],
)
def test_a_plain_word_or_a_files_path_is_no_secret(secrets, value, is_secret):
    assert is_hidden(secrets({"DB_PASSWORD": value}), value.strip()) == is_secret


@pytest.mark.parametrize(
    ("value", "text", "is_secret"),
    [
        ("postgres://shop:made-up@pass@db.example.com/shop", "made-up@pass", True),
        ("redis://:made%2Dup-pass@db", "made%2Dup-pass", True),
        ("redis://:made%2Dup-pass@db", "made-up-pass", True),
        ("Server=db;Password=made-up-pass;User=shop", "made-up-pass", True),
        (f"https://{'t0' * 10}@example.com", "t0" * 10, True),
        (f"https://{'t0' * 9}t@example.com", "t0" * 9 + "t", False),
        ("postgres://shop-user:postgres@db", "postgres", False),
        ("postgres://shop-user:postgres@db", "shop-user", False),
    ],
)
def test_a_password_in_any_variable_is_a_secret(secrets, value, text, is_secret):
    assert is_hidden(secrets({"DATABASE_URL": value}), text) == is_secret


@pytest.mark.parametrize(
    ("name", "value", "is_secret"),
    [
        ("LICENCE", "AB12-CD34-EF56", True),
        ("LICENCE", "550e8400-e29b-41d4-a716-446655440000", True),
        ("LICENCE", "1" * 13, True),
        ("LICENCE", "made-up-pass!", True),
        ("POSTGRES_DB", "shop_test", False),
        ("REGISTRY", "123456789012.dkr.ecr.eu-west-1.example.com/TEAM/k8s", False),
        ("DATABASE_URL", "postgresql+psycopg2://postgres@db/test?sslmode=disable&a=b", False),
        ("FEED", f"https://example.com/{RANDOM}", True),
        ("FEED", "https://npm.example.com/api/v4/projects/123/", False),
        ("FEED", "npm.example.com", False),
        ("FEED", "/srv/made-up/feed", False),
        ("DATABASE_URL", "postgres://postgres:postgres@db/test", False),
        ("AWS_REGION", "us-east-1", False),
        ("JAVA_OPTS", "-Xmx2g -XX:+UseG1GC", False),
    ],
)
def test_a_passed_variable_is_a_secret_unless_it_is_a_setting(secrets, name, value, is_secret):
    assert is_hidden(secrets({name: value}, pass_variables=[name]), value) == is_secret


@pytest.mark.parametrize(
    ("password", "of_service", "is_secret"),
    [("test_password", "test_password", False), ("test_password", "other", True), (RANDOM, RANDOM, True)],
)
def test_a_test_services_readable_password_is_no_secret(secrets, password, of_service, is_secret):
    notes = [f"The service mysql:9 runs beside you at the host `db`, started with PASSWORD={of_service}."]
    found = secrets({"DATABASE_URL": f"mysql://root:{password}@db/shop"}, environment={"notes": notes})
    assert is_hidden(found, password) == is_secret


def test_the_models_secret_and_its_headers_need_no_such_name(secrets, monkeypatch):
    monkeypatch.setitem(os.environb, b"BELLPULL_MODEL_SECRETS", json.dumps({"OURS": "made-up-1"}).encode())
    found = secrets({"TEAM": "made-up-2"}, "on", model_headers={"x-team": "${TEAM}"})
    assert found.redact("made-up-1 made-up-2") == "[redacted] [redacted]"


@pytest.mark.parametrize(
    ("name", "value", "more", "is_secret"),
    [
        ("SONAR_KEY", "acme_shop", {}, False),
        ("SONAR_KEY", RANDOM, {}, True),
        ("SONAR_KEY", "acme_shop", {"isolation": "not_root"}, True),
        ("SONAR_KEY", "acme_shop", {"withhold_variables": False}, True),
        ("SONAR_KEY", "acme_shop", {"model_variables": ["SONAR_KEY"]}, True),
        ("SONAR_KEY", "acme_shop", {"install": "login $SONAR_KEY"}, True),
        ("SONAR_KEY", "acme_shop", {"environment": {"install": "login $SONAR_KEY"}}, True),
        ("CI_JOB_TOKEN", "acme_shop", {}, True),
    ],
)
def test_a_readable_name_is_no_secret_if_the_agent_cannot_have_it_from_the_job(
    secrets, name, value, more, is_secret
):
    found = secrets({name: value}, **{"isolation": "on", "withhold_variables": True} | more)
    assert is_hidden(found, value) == is_secret
