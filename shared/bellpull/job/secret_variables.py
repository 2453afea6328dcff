"""Decides which values among the job's variables are secrets.

A value that is wrongly taken for a secret can keep a change from being committed.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from urllib.parse import unquote

from bellpull.job.agent_variables import AgentVariables, is_image_setting
from bellpull.job.environment import is_named_like_secret, model_secrets
from bellpull.job.redaction import Secrets
from bellpull.job_protocol import ClaimReply, Isolation

PLAIN_WORD = re.compile(r"[A-Za-z][a-z]{0,13}|[A-Z]{2,14}")
# Words and numbers with punctuation between them, such as `acme_shop` or `https://example.com/v2/`.
READABLE_NAME = re.compile(
    rf"(?:(?:(?:{PLAIN_WORD.pattern})\d{{0,4}}|\d{{1,10}})(?:[-_.:/ ]+(?![-_.:/ ])|$))+"
)
# What stands between the punctuation of a setting: `shop`, `TEAM`, `psycopg2`, `k8s` or an account's number.
SETTING_PART = re.compile(rf"{PLAIN_WORD.pattern}|[a-z]{{1,14}}\d{{1,4}}[a-z]?|\d{{0,12}}")
URL_LOGIN = re.compile(r"(?<=://)([^/\s:@]*)(?::([^/\s]*))?@")
PASSWORD_FIELD = re.compile(r"(?:password|pwd)=([^;&\s]+)", re.I)
SHORTEST_LOGIN_TOKEN = 20


def passwords_in(value: str) -> Iterator[str]:
    """Yield the passwords in URLs and connection strings. A long user name with no password is a token."""
    for user, password in URL_LOGIN.findall(value):
        if password:
            yield from (password, unquote(password))
        elif len(user) >= SHORTEST_LOGIN_TOKEN:
            yield user
    yield from PASSWORD_FIELD.findall(value)


def is_plain_setting(name: str, value: str) -> bool:
    """Whether a passed variable holds a name, an address, a path, a version or a setting of a toolchain."""
    parts = re.split(r"[-_.:/ +?=&,@]", URL_LOGIN.sub("", value))
    return is_image_setting(name, value) or all(map(SETTING_PART.fullmatch, parts))


def secrets_in(name: str, value: str, *, is_named_secret: bool, is_passed: bool) -> list[str]:
    is_whole = is_named_secret or (is_passed and not is_plain_setting(name, value))
    # A variable of the type File holds the file's path.
    is_file = value.startswith("/") and os.path.exists(value)  # noqa: PTH110 - `Path` raises for a long name.
    found = [*passwords_in(value), *([value] if is_whole and not is_file else [])]
    return [each for each in found if not PLAIN_WORD.fullmatch(each)]


def job_secrets(brief: ClaimReply, isolation: Isolation) -> Secrets:
    agent, of_model = AgentVariables(brief["agent"]), model_secrets()
    unseen = unseen_variables(brief, agent) if isolation == "on" else set()
    environment = brief.get("environment")
    of_services = " ".join(environment.get("notes") or ()) if environment else ""
    variables = {}
    for name, value in [*os.environ.items(), *of_model.items()]:
        is_named_secret = is_named_like_secret(name) or name in of_model or value in agent.header_secrets
        is_passed = name in agent.passed
        for secret in secrets_in(name, value.strip(), is_named_secret=is_named_secret, is_passed=is_passed):
            # If the agent writes such a name without having been given it, it has it from the project.
            # And its prompt tells it the password of a test service.
            is_known = name in unseen or f"={secret}" in of_services
            if not (is_known and READABLE_NAME.fullmatch(secret)):
                variables[secret] = name
    return Secrets([brief["run_token"], brief["read_token"], brief["clone"]["password"]], variables)


def unseen_variables(brief: ClaimReply, agent: AgentVariables) -> set[str]:
    """The workspace's variables that an isolated agent is not given, and that no `install` names."""
    environment = brief.get("environment")
    installs = f"{brief['agent'].get('install')} {environment.get('install') if environment else None}"
    seen = {*agent.without_model(), *agent.with_model(), *re.findall(r"\w+", installs)}
    return {name for name, value in agent.of_job.items() if name not in seen and value not in agent.keys}
