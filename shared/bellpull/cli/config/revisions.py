"""Which settings a deployed stack knows.

Each key and each fixed value of the configuration has a name, such as `scope.hooks=group`. `revisions.toml`
lists the names by the revision that brought them, and a stack tells its revision in an output.
"""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from bellpull.catalog.config import Schedule, Scope, Settings
from bellpull.catalog.flows import BUILT_IN
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import Location
from bellpull.catalog.view import SETTINGS, schedule_name, scope_path
from bellpull.cli.stack import Stack

OUTPUT = "SettingsRevision"
Use = tuple[Location, str]
"""A place in a document, and the name of what stands there."""


@cache
def revisions() -> dict[str, int]:
    listed = tomllib.loads(files(__package__).joinpath("revisions.toml").read_text(encoding="utf-8"))
    return {name: int(revision) for revision, names in listed.items() for name in names}


def newest_revision() -> int:
    return max(revisions().values())


def revision_of(stack: Stack) -> int:
    if OUTPUT in stack.outputs:
        return int(stack.outputs[OUTPUT])
    # The first two releases have no such output. Only the second has this parameter.
    parameters = {each["ParameterKey"] for each in stack.description.get("Parameters", [])}
    return 2 if "SecretStore" in parameters else 1


def newer_than(revision: int, documents: Mapping[str, Any]) -> Iterator[tuple[str | None, Location, str]]:
    """Yield the scope's path, the place and the name of each used setting that is newer than a revision."""
    own_agents = documents.get(SETTINGS, {}).get("agents", {})
    for document_name, document in documents.items():
        path = scope_path(document_name)
        if schedule := schedule_name(document_name):
            entry: Location = ("schedules", schedule)
            uses = [(entry, "schedule"), *_uses(document, Schedule, "schedule", entry)]
        elif path or document_name == SETTINGS:
            model, kind = (Scope, "scope") if path else (Settings, SETTINGS)
            uses = [*_uses(document, model, kind, ()), *_catalog_uses(document, own_agents)]
        else:
            continue
        newer = {at: name for at, name in reversed(uses) if revisions().get(name, 0) > revision}
        for at, name in newer.items():
            if not any(at[:end] in newer for end in range(1, len(at))):
                yield path, at, name


def shown(at: Location, name: str) -> str:
    """Format a setting for a message, such as `agents.mine.preset: codex`."""
    keys, value = ".".join(key for key in at if isinstance(key, str)), name.partition("=")[2]
    return f"`{keys}: {value}`" if value and value != at[-1] else f"`{keys}`"


def _uses(value: Any, annotation: Any, name: str, at: Location) -> Iterator[Use]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield at, f"{name}={value}"
    elif origin is dict and isinstance(value, dict):
        for key, each in value.items():
            yield from _uses(key, arguments[0], name, (*at, key))
            yield from _uses(each, arguments[1], f"{name}.*", (*at, key))
    elif origin in (list, tuple) and isinstance(value, list):
        for index, each in enumerate(value):
            yield from _uses(each, arguments[0], name, (*at, index))
    elif origin:  # A union, or a type with notes.
        for member in arguments:
            yield from _uses(value, member, name, at)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel) and isinstance(value, dict):
        for key in value.keys() & annotation.model_fields.keys():
            yield (*at, key), f"{name}.{key}"
            yield from _uses(value[key], annotation.model_fields[key].annotation, f"{name}.{key}", (*at, key))


def _catalog_uses(document: Mapping[str, Any], own_agents: Mapping[str, Any]) -> Iterator[Use]:
    """Yield the presets, built-in flows, triggers and versions in use. The schema takes these as any text."""
    entries = [(("flows", name), entry) for name, entry in document.get("flows", {}).items()]
    for where, section in [((), document), *entries]:
        if (agent := section.get("agent")) in PRESETS and agent not in own_agents:
            yield (*where, "agent"), f"settings.agents.*.preset={agent}"
    for reference, enablement in document.get("flows", {}).items():
        if reference in BUILT_IN:
            at = ("flows", reference)
            yield at, f"flow={reference}"
            for event in enablement.get("triggers", {}):
                yield (*at, "triggers", event), f"flow.{reference}.trigger={event}"
            if pin := enablement.get("pinned_version_prefix"):
                yield (*at, "pinned_version_prefix"), f"flow.{reference}.version={pin}"
