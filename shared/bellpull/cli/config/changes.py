"""The difference between the stored configuration and a new one, and a safe order to write it in."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_origin

import yaml

from bellpull.catalog.config import Settings
from bellpull.catalog.index import INDEX
from bellpull.catalog.view import SETTINGS

Document = dict[str, Any]
Write = tuple[str, Document | None]


@dataclass(frozen=True)
class ConfigChange:
    name: str
    before: Document | None
    after: Document | None

    @property
    def action(self) -> Literal["add", "change", "remove"]:
        if self.before is None:
            return "add"
        return "remove" if self.after is None else "change"

    def lines(self) -> list[str]:
        """Return the document as YAML, each line marked `+`, `-` or not at all."""
        before, after = self._yaml(self.before), self._yaml(self.after)
        diff = list(difflib.unified_diff(before, after, n=len(before)))
        # With the whole document as context there is one hunk, after three lines of headings.
        return [f"{line[0]} {line[1:]}" for line in diff[3:]]

    def _yaml(self, document: Document | None) -> list[str]:
        if document is None:
            return []
        body = yaml.dump(document, Dumper=_Dumper, allow_unicode=True, width=10_000) if document else ""
        return [f"{self.name.replace(':', ' ', 1)}:", *(f"  {line}" for line in body.splitlines())]


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        # As a block, a script is compared line by line.
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def difference(stored: Mapping[str, Document], wanted: Mapping[str, Document]) -> list[ConfigChange]:
    names = sorted({*stored, *wanted} - {INDEX}, key=lambda name: (name != SETTINGS, name))
    changes = (ConfigChange(name, stored.get(name), wanted.get(name)) for name in names)
    return [change for change in changes if change.before != change.after]


def ordered_writes(changes: list[ConfigChange]) -> list[Write]:
    """Order the writes so that a scope never names an account or agent that the settings lack.

    While scopes change, the settings hold both the old names and the new. An apply that is cut
    short therefore leaves a working configuration, and the next one finishes it.
    """
    settings = next((change for change in changes if change.name == SETTINGS), None)
    scopes: list[Write] = [(change.name, change.after) for change in changes if change is not settings]
    # Removals come last, so that a flow that moves from a project to its group is never off.
    scopes.sort(key=lambda write: write[1] is None)
    if settings is None:
        return scopes
    if not scopes:
        return [(SETTINGS, settings.after)]
    both = _with_old_names(settings.before or {}, settings.after or {})
    first: list[Write] = [] if both == settings.before else [(SETTINGS, both)]
    last: list[Write] = [] if both == settings.after else [(SETTINGS, settings.after)]
    return [*first, *scopes, *last]


def _with_old_names(before: Document, after: Document) -> Document:
    named = [name for name, field in Settings.model_fields.items() if get_origin(field.annotation) is dict]
    return after | {name: before[name] | after.get(name, {}) for name in named if name in before}
