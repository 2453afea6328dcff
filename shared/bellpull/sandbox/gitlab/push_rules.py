"""A project's push rules, checked in GitLab's order and refused in its words."""

import re
from collections.abc import Iterator, Sequence

from .git import Commit
from .instance import Instance
from .model import Json, Project, User

PATTERNS = (
    "branch_name_regex",
    "commit_message_regex",
    "commit_message_negative_regex",
    "author_email_regex",
)
SWITCHES = ("commit_committer_check", "reject_non_dco_commits", "reject_unsigned_commits", "member_check")


def broken_rule(
    gitlab: Instance, project: Project, user: User, branch: str, commits: Sequence[Commit], *, by_api: bool
) -> str | None:
    rules = project.push_rules
    pattern = rules.get("branch_name_regex")
    if pattern and branch != project.default_branch and not re.search(pattern, branch):
        return f"Branch name '{branch}' does not follow the pattern '{pattern}'"
    return next((reason for each in commits for reason in _reasons(gitlab, rules, user, each, by_api)), None)


def _reasons(gitlab: Instance, rules: Json, user: User, commit: Commit, by_api: bool) -> Iterator[str]:
    message = commit.message
    if (pattern := rules.get("commit_message_regex")) and not re.search(pattern, message, re.MULTILINE):
        yield f"Commit message does not follow the pattern '{pattern}'"
    if (pattern := rules.get("commit_message_negative_regex")) and re.search(pattern, message, re.MULTILINE):
        yield f"Commit message contains the forbidden pattern '{pattern}'"
    people = {"Committer": commit.committer_email, "Author": commit.author_email}
    for role, email in people.items():
        if (pattern := rules.get("author_email_regex")) and not re.search(pattern, email):
            yield f"{role}'s email '{email}' does not follow the pattern '{pattern}'"
    if rules.get("commit_committer_check") and commit.committer_email != user.email:
        yield (
            f"You cannot push commits for '{commit.committer_email}'. You can only push commits if the "
            "committer email is one of your own verified emails."
        )
    if rules.get("reject_non_dco_commits") and not re.search("Signed-off-by:.+<.+@.+>", message):
        yield "Commit message must contain a DCO signoff"
    # The stand-in reads no signatures, so every pushed commit counts as unsigned.
    if rules.get("reject_unsigned_commits") and not by_api:
        yield "Commit must be signed with a GPG key"
    known = {each.email for each in gitlab.state.users.values()}
    for role, email in reversed(people.items()):
        if rules.get("member_check") and email not in known:
            yield f"{role} '{email}' is not a member of team"
