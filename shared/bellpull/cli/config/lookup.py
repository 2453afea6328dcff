"""Looks up in GitLab the accounts, groups and projects that a configuration names."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import typer

from bellpull.catalog.config import Config
from bellpull.catalog.problems import Finding, Location, quoted
from bellpull.cli.config.checks import flow_accounts, people
from bellpull.cli.output import counted
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import segment, suppress_refusal

CHECK_PATH = "Check the path, and that the manager account is a Maintainer of its top-level group."
_PAGE_SIZE = 100
_LOOK_UPS_A_PAGE = 10  # About what a page of projects costs GitLab.


def ids_of(names: Collection[str], gitlab: GitLab) -> dict[str, int]:
    """Return the id of each account that exists."""
    users = {name: gitlab.user_named(name) for name in counted(sorted(names), "Looking up accounts")}
    return {name: user.id for name, user in users.items() if user}


def unknown_accounts(config: Config, known: Collection[str]) -> Iterator[Finding]:
    for name in config.account_names.difference(known):
        message = f"GitLab has no account {quoted(name)}. Check the name, or create it with `bellpull setup`."
        yield from ((at, message) for at in _mentions(config, name))


def unknown_people(config: Config, known: Collection[str]) -> Iterator[Finding]:
    for at, name in people(config):
        if name not in known:
            yield at, f"GitLab has no user {quoted(name)}. Check the name."


def missing_tokens(config: Config, stored: Collection[str]) -> Iterator[Finding]:
    for name in config.account_names.difference(stored):
        message = f"No token is stored for {quoted(name)}, so it cannot act. Run `bellpull setup`."
        yield _mentions(config, name)[0], message


def unknown_paths(groups: Sequence[str], projects: Sequence[str], gitlab: GitLab) -> Iterator[Finding]:
    for path in counted(groups, "Looking up groups"):
        if _is_group(gitlab, path):
            continue
        if "/" in path and gitlab.project(path):
            yield ("groups", path), f"{quoted(path)} is a project. Move it under `projects`."
        else:
            yield ("groups", path), f"GitLab shows no group {quoted(path)}. {CHECK_PATH}"
    listed = listed_paths(projects, gitlab)
    for path in counted([path for path in projects if path not in listed], "Looking up projects"):
        project = gitlab.project(path)
        if project is None and _is_group(gitlab, path):
            yield ("projects", path), f"{quoted(path)} is a group. Move it under `groups`."
        elif project is None:
            yield ("projects", path), f"GitLab shows no project {quoted(path)}. {CHECK_PATH}"
        elif project.path.lower().startswith(f"{path}-deletion_scheduled-"):
            yield ("projects", path), f"{quoted(path)} has been deleted."
        elif project.path.lower() != path:
            # GitLab still answers to a project's old path, but its events carry the new one.
            yield ("projects", path), f"{quoted(path)} has moved. Write {quoted(project.path)}."


def listed_paths(projects: Sequence[str], gitlab: GitLab) -> set[str]:
    """List the project paths of each top-level group where a listing is cheaper than single look-ups."""
    found: set[str] = set()
    for group, wanted in Counter(path.partition("/")[0] for path in projects).items():
        if wanted <= _LOOK_UPS_A_PAGE:
            continue
        with suppress_refusal(403, 404):  # Such as a person's namespace.
            total = gitlab.newest_projects(group, 1)[1] or 0
            pages = range(1, math.ceil(total / _PAGE_SIZE) + 1)
            for page in pages if len(pages) * _LOOK_UPS_A_PAGE <= wanted else ():
                typer.echo(f"Listing the projects of {group}: page {page} of {len(pages)}", err=True)
                listed, _ = gitlab.group_projects(group, page=page, per_page=_PAGE_SIZE)
                found.update(project.path.lower() for project in listed)
    return found


def _is_group(gitlab: GitLab, path: str) -> bool:
    if path.isdigit():
        # GitLab would take the digits for a group's id.
        return any(group["full_path"] == path for group in gitlab.pages("/groups", search=path))
    if not path.strip("."):
        return False
    group = gitlab.find(f"/groups/{segment(path)}", with_projects="false")
    return bool(group) and group["full_path"].lower() == path


def _mentions(config: Config, name: str) -> list[Location]:
    uses: list[tuple[Location, str | None]] = [
        (("assistant_account",), config.assistant_account),
        (("manager_account",), config.manager_account),
        (("runner_account",), config.runner_account),
        *flow_accounts(config),
        *((("service_accounts", account), account) for account in config.service_accounts),
    ]
    return [at for at, account in uses if account == name] or [()]
