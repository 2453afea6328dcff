"""`bellpull apply`: check a configuration file, show what it changes, and store it."""

import json
import sys
import time
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from bellpull.catalog import due_times
from bellpull.catalog.config import Config
from bellpull.catalog.enablement import ancestry
from bellpull.catalog.index import INDEX, UNFINISHED, index_of, is_unfinished, stored_index
from bellpull.catalog.problems import ConfigError, Finding, Problem, quoted
from bellpull.catalog.view import SETTINGS, documents, load_whole, schedule_name, scope_path
from bellpull.cli.config import lookup, schedule_lookup
from bellpull.cli.config.changes import ConfigChange, Write, difference, ordered_writes
from bellpull.cli.config.checks import people
from bellpull.cli.config.file import DEFAULT_FILE, ConfigFile, load, parse
from bellpull.cli.config.reach import paths_to_sync
from bellpull.cli.config.revisions import newer_than, revision_of, shown
from bellpull.cli.config.sponsor_checks import bot_sponsors
from bellpull.cli.options import StackOptions
from bellpull.cli.output import counted
from bellpull.cli.stack import Stack, deploy_command
from bellpull.cli.triggers import request_sync
from bellpull.errors import BellpullError
from bellpull.store.config import ConfigStore
from bellpull.store.todos import TodoCursor

# DynamoDB's 400 KB, less room for the keys and the attributes' names.
MAX_DOCUMENT_BYTES = 398 * 1024

_COLOURS = {"+": "green", "-": "red"}


@dataclass(frozen=True)
class Plan:
    changes: list[ConfigChange]
    warnings: list[Problem]
    groups: tuple[str, ...] = ()
    next_times: dict[str, list[str]] = field(default_factory=dict)
    """Each schedule's next three times, in its own zone."""


def apply(
    options: StackOptions,
    file: Annotated[Path, typer.Argument(help="The configuration file.")] = Path(DEFAULT_FILE),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the changes and write nothing.")] = False,
) -> None:
    """Check a configuration file, show what it changes, and store it."""
    try:
        source = load(file)
        stack = options.stack
        plan = _plan(stack, source)
    except ConfigError as error:
        if options.as_json:
            typer.echo(json.dumps({"applied": False, "errors": list(map(asdict, error.problems))}, indent=2))
        else:
            typer.echo(f"{error}\nNothing was written.", err=True)
        raise typer.Exit(1) from error
    if not options.as_json:
        _show(plan)
    if not dry_run:
        _write(stack, plan)
    typer.echo(json.dumps(_report(plan, dry_run), indent=2) if options.as_json else _summary(plan, dry_run))


def apply_text(stack: Stack, text: str | bytes, *, name: str = DEFAULT_FILE, synced_later: str = "") -> Plan:
    """Apply a file's content without printing. A wrong file raises `ConfigError` and writes nothing.

    `synced_later` is a top-level group. The caller will ask for the sync of what is configured in it.
    """
    plan = _plan(stack, parse(text, name))
    _write(stack, plan, synced_later)
    return plan


def changes_from(stack: Stack, config: Config) -> list[ConfigChange]:
    """Return what applying would change, without asking GitLab.

    An account that is still to be made has no id.
    """
    stored = ConfigStore(stack.table).all()

    def known(section: str, names: Collection[str]) -> dict[str, int]:
        ids = stored.get(SETTINGS, {}).get(section, {})
        return {name: number for name, number in ids.items() if name in names}

    users = known("user_ids", {name for _, name in people(config)})
    return difference(stored, documents(config, known("account_ids", config.account_names), users))


def deploy_first(stack: Stack, unknown: str) -> str:
    """Return the message for settings that are newer than the stack."""
    return (
        f"The stack {stack.name} runs an earlier release, which does not know {unknown}. "
        f"Run {deploy_command()} first."
    )


def require_known_to_stack(stack: Stack, source: ConfigFile) -> None:
    """Raise `ConfigError` for settings that are newer than the stack, and would stop its requests."""
    config, findings = source.config, []
    for path, at, name in newer_than(revision_of(stack), documents(config, {}, {})):
        place = ("projects" if path in config.projects else "groups", path, *at) if path else at
        findings.append((place, deploy_first(stack, shown(place, name))))
    if findings:
        raise ConfigError(source.locate(findings))


def _plan(stack: Stack, source: ConfigFile) -> Plan:
    config = source.config
    require_known_to_stack(stack, source)
    tokens = {name for name, token in stack.read_secret("GitLabSecretArn").get("tokens", {}).items() if token}
    if config.manager_account not in tokens:
        message = (
            f"No token is stored for the manager account {quoted(config.manager_account)}, "
            "so nothing can be looked up in GitLab. Run `bellpull setup` first."
        )
        raise ConfigError(source.locate([(("manager_account",), message)]))
    gitlab = stack.gitlab.acting_as(config.manager_account)
    ids = lookup.ids_of(config.account_names, gitlab)
    user_ids = lookup.ids_of({name for _, name in people(config)}, gitlab)
    changes = difference(ConfigStore(stack.table).all(), documents(config, ids, user_ids))
    errors = [
        *lookup.unknown_accounts(config, ids),
        *lookup.unknown_people(config, user_ids),
        *bot_sponsors(config, user_ids, gitlab),
        *lookup.unknown_paths(*_unchecked_entries(stack, config, changes), gitlab),
        *schedule_lookup.owners_that_are_bots(config, user_ids, gitlab),
        *schedule_lookup.wrong_projects(config, _changed_schedules(changes), gitlab),
        *_oversized(source, ordered_writes(changes)),
    ]
    if errors:
        raise ConfigError(source.locate(errors))
    warnings = sorted(source.warnings + source.locate(lookup.missing_tokens(config, tokens)))
    next_times = {
        name: due_times.shown_next(schedule, time.time()) for name, schedule in config.schedules.items()
    }
    return Plan(changes, warnings, tuple(config.groups), next_times)


def _changed_schedules(changes: list[ConfigChange]) -> list[str]:
    return [name for change in changes if change.after and (name := schedule_name(change.name))]


def _unchecked_entries(
    stack: Stack, config: Config, changes: list[ConfigChange]
) -> tuple[list[str], list[str]]:
    """Return the groups and the projects that an earlier `apply` has not found in GitLab as they stand."""
    if (index := stored_index(stack.store.config)) is None:
        return list(config.groups), list(config.projects)
    moved = set(config.groups).symmetric_difference(index.groups)  # From one section to the other.
    changed = moved | {scope_path(change.name) for change in changes}
    return [p for p in config.groups if p in changed], [p for p in config.projects if p in changed]


def _oversized(source: ConfigFile, writes: list[Write]) -> Iterator[Finding]:
    # The settings may be written twice, and the first version is the larger.
    sizes = {name: len(json.dumps(document)) for name, document in reversed(writes)}
    for name, size in sizes.items():
        if size > MAX_DOCUMENT_BYTES:
            path = name.partition(":")[2]
            section = "projects" if path in source.config.projects else "groups"
            section = "schedules" if schedule_name(name) else section
            what = "The top-level settings" if name == SETTINGS else f"The settings of {quoted(path or name)}"
            yield (
                (section, path) if path else (),
                f"{what} take {size // 1024} KB, and a DynamoDB item holds {MAX_DOCUMENT_BYTES // 1024} KB. "
                "Move long scripts into the job's image or a repository.",
            )


def _write(stack: Stack, plan: Plan, synced_later: str = "") -> None:
    store = ConfigStore(stack.table)
    try:
        has_broken_off = is_unfinished(store)
        _store(stack, plan.changes)
        config = load_whole(store)
        roots = config.roots
        # What an apply that broke off has stored no longer shows as a change.
        paths = paths_to_sync(plan.changes, roots).union(roots if has_broken_off else ())
        later = {root for root in roots if root.partition("/")[0] == synced_later}
        request_sync(stack, {path for path in paths if later.isdisjoint(ancestry(path))})
        _begin_schedules(stack, plan.changes)
        if (index := index_of(config, plan.groups)) != stored_index(store):
            store.write({INDEX: index.model_dump(mode="json")})
    except BellpullError as error:
        raise BellpullError(f"{error} Some changes may be stored. Apply the file again to finish.") from error


def _store(stack: Stack, changes: list[ConfigChange]) -> None:
    if not (writes := ordered_writes(changes)):
        return
    _open_todo_lists(stack, dict(writes).get(SETTINGS))
    # The very first row must be the settings, since any row counts as a configuration.
    is_first = changes[0].name == SETTINGS and changes[0].action == "add"
    writes.insert(1 if is_first else 0, (INDEX, UNFINISHED))
    for name, document in counted(writes, "Storing"):
        stack.store.config.write({name: document})


def _begin_schedules(stack: Stack, changes: list[ConfigChange]) -> None:
    """Tell the stack of new times at once. Its timer would miss one that comes before its next call."""
    for change in changes:
        if (name := schedule_name(change.name)) and change.after:
            before = change.before or {}
            if any(before.get(key) != change.after[key] for key in ("cron", "timezone")):
                stack.trigger_queue.send({"kind": "schedule_begins", "schedule": name})


def _open_todo_lists(stack: Stack, settings: dict[str, Any] | None) -> None:
    """Start the to-do cursor of each new account at the present time.

    An existing account's cursor is left to the stack, which may be older than to-do cursors.
    """
    if settings is None:
        return
    known = stack.store.config.get_many([SETTINGS]).get(SETTINGS, {}).get("account_ids", {})
    for account_id in set(settings["account_ids"].values()).difference(known.values()):
        stack.store.todo_cursors.put(str(account_id), TodoCursor(since=time.time()))


def _show(plan: Plan) -> None:
    for change in plan.changes:
        for line in change.lines():
            typer.secho(_printable(line), fg=_COLOURS.get(line[0]))
        typer.echo()
    for name, times in plan.next_times.items():
        typer.echo("\n  ".join([f"The schedule {name} runs next at:", *times]))
    for warning in plan.warnings:
        typer.secho(f"{warning.file}:{warning.line}: warning: {warning.message}", fg="yellow", err=True)


def _printable(text: str) -> str:
    # On Windows, redirected output has a code page that lacks most characters.
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _summary(plan: Plan, dry_run: bool) -> str:
    if not plan.changes:
        return "No changes: the stored configuration matches the file."
    count = f"{len(plan.changes)} change{'' if len(plan.changes) == 1 else 's'}"
    return f"Dry run: {count} not written." if dry_run else f"Applied {count}."


def _report(plan: Plan, dry_run: bool) -> dict[str, Any]:
    return {
        "applied": not dry_run,
        "changes": [{"action": change.action, **asdict(change)} for change in plan.changes],
        "warnings": list(map(asdict, plan.warnings)),
    } | ({"next_times": plan.next_times} if plan.next_times else {})
