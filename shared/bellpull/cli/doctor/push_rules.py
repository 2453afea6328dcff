"""Which of Bellpull's commits a project's push rules would refuse."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bellpull.catalog.view import PlaceConfig
from bellpull.changes.skip_ci import SKIP_CI
from bellpull.cli.doctor.finding import Problem
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import suppress_refusal


def read(gitlab: GitLab, project_id: int) -> Mapping[str, Any] | None:
    """Return a project's push rules, or `None` without a paid tier."""
    with suppress_refusal(403, 404):
        return gitlab.call("get", f"/projects/{project_id}/push_rule") or {}
    return None


def problems_for_agents(
    rules: Mapping[str, Any], place: PlaceConfig, committers: Sequence[str]
) -> Iterator[Problem]:
    if _fits(rules.get("branch_name_regex"), f"{place.merged.branch_prefix}fix-0123abcd") is False:
        yield (
            f"A push rule refuses branches like {place.merged.branch_prefix}fix-0123abcd.",
            "Set `branch_prefix` in bellpull.yaml to one that the rule allows.",
        )
    if rules.get("reject_non_dco_commits") and not place.merged.sign_off:
        yield "A push rule asks for a sign-off.", "Set `sign_off: true` in bellpull.yaml."
    if rules.get("commit_message_regex"):
        yield (
            "A push rule sets the form of commit messages, which the agent writes.",
            "See that the project's AGENTS.md states the rule.",
        )
    if not place.merged.run_pipelines and _fits(rules.get("commit_message_negative_regex"), f"Fix {SKIP_CI}"):
        yield (
            f"A push rule forbids {SKIP_CI}, which holds CI back from the agent's commits.",
            "Change the rule, or set `run_pipelines: true`, which runs the agent's code unread.",
        )
    for account in committers if rules.get("author_email_regex") else ():
        email = place.email_of(account)
        if email is None or _fits(rules["author_email_regex"], email) is False:
            yield (
                f"A push rule limits authors' addresses, and {account} has no `email` that fits it.",
                f"Set `service_accounts.{account}.email` in bellpull.yaml, and run `bellpull setup gitlab`.",
            )


def refuse(rules: Mapping[str, Any], message: str, email: str) -> bool:
    """Return whether the rules refuse an API commit to the default branch that has no sign-off."""
    return bool(
        rules.get("reject_non_dco_commits")
        or _fits(rules.get("commit_message_regex"), message) is False
        or _fits(rules.get("commit_message_negative_regex"), message)
        or _fits(rules.get("author_email_regex"), email) is False
    )


def _fits(pattern: str | None, text: str) -> bool | None:
    """Return whether the text matches a rule's pattern.

    The result is `None` without a rule, or for syntax that only GitLab's RE2 knows.
    """
    try:
        return re.search(pattern, text) is not None if pattern else None
    except re.error:
        return None
