"""Which changes of the configuration alter a project's triggers, members or webhook."""

from typing import Any

from bellpull.catalog.view import schedule_name, scope_path
from bellpull.cli.config.changes import ConfigChange, Document


def paths_to_sync(changes: list[ConfigChange], roots: list[str]) -> set[str]:
    """Return the paths whose triggers, members or webhook the changes affect.

    Every other setting is read at each request, so no project has to be visited for it.
    """
    paths: set[str] = set()
    for change in changes:
        if schedule_name(change.name):
            continue
        path, before, after = scope_path(change.name), change.before, change.after
        if before is None or after is None:  # An entry that was removed has to lose its triggers.
            paths.update([path] if path else roots)
        elif path is None:
            paths.update(roots if _settings_differ(before, after) else [])
        elif _of_scope(before) != _of_scope(after):
            paths.add(path)
    return paths


def _settings_differ(before: Document, after: Document) -> bool:
    """Return whether the top-level settings changed in a way that needs a sync.

    An added or removed account or flow does not count, since the entries that name it change too.
    """
    return (
        _pick(before, "assistant_account", "manager_account")
        != _pick(after, "assistant_account", "manager_account")
        or _any_differs(before["account_ids"], after["account_ids"])
        or _any_differs(_flows(before, "triggers"), _flows(after, "triggers"))
    )


def _of_scope(scope: Document) -> object:
    return _pick(scope, "enabled", "hooks"), _flows(scope, "enabled", "service_account", "triggers")


def _flows(document: Document, *keys: str) -> dict[str, list[Any]]:
    return {name: _pick(flow, *keys) for name, flow in document.get("flows", {}).items()}


def _pick(document: Document, *keys: str) -> list[Any]:
    return [document.get(key) for key in keys]


def _any_differs(before: Document, after: Document) -> bool:
    return any(before[name] != after[name] for name in before.keys() & after.keys())
