"""Checks for settings of a top-level group that keep the functions or the jobs out."""

import os
from collections.abc import Iterator

from bellpull.cli.doctor.finding import CheckResult, failure
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.stack import Stack
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment


def groups_let_jobs_in(stack: Stack) -> Iterator[CheckResult]:
    config, gitlab = as_manager(stack)
    token = os.environ.get("GITLAB_OWNER_TOKEN")
    for group in config.groups:
        yield from barriers(stack.gitlab_with(token) if token else gitlab, group)
    if config.groups and not token:
        yield CheckResult(
            "skip",
            "Only an Owner can see whether a group allows git over HTTPS.",
            "Set GITLAB_OWNER_TOKEN to have it checked.",
        )


def barriers(gitlab: GitLab, group: str) -> Iterator[CheckResult]:
    found = gitlab.call("get", f"/groups/{segment(group)}", with_projects="false")
    if found.get("enabled_git_access_protocol") == "ssh":
        yield failure(
            f"{group} allows git only over SSH, and jobs clone over HTTPS.",
            'Allow HTTPS too, under Settings > General, "Enabled Git access protocols".',
        )
    if found.get("ip_restriction_ranges"):
        yield CheckResult(
            "warn",
            f"{group} has an IP allowlist. Requests are lost unless it has the stack's address.",
            "Deploy in a VPC with a fixed NAT address, and allow that address and the runners'.",
        )
