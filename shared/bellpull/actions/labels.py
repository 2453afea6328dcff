"""Which labels an agent may set or take off."""

import re
from collections.abc import Iterable

from bellpull.actions.base import NotDone, Scene
from bellpull.clients.gitlab.labels import labels_like
from bellpull.trigger_table import NEED_LABEL

MAX_LABELS = 5
_MAX_NAME = 255
_NOT_TEXT = r"[\x00-\x1f\ud800-\udfff]"


def usable_labels(scene: Scene, names: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the labels that may be set, as GitLab spells them, and a sentence for each that may not."""
    usable, left_out = [], []
    for name in dict.fromkeys(names):
        try:
            usable.append(existing_label(scene, name))
        except NotDone as refusal:
            left_out.append(str(refusal))
    return list(dict.fromkeys(usable)), left_out


def existing_label(scene: Scene, name: str) -> str:
    """Return GitLab's spelling of a label that may be set, or raise `NotDone`.

    GitLab makes a label of any name that matches none exactly, and it sets an archived one without a word.
    """
    name = name.strip()
    is_name = 0 < len(name) <= _MAX_NAME and "," not in name and not re.search(_NOT_TEXT, name)
    found = labels_like(scene.gitlab, scene.project_id, name) if is_name else []
    in_use = spelling(name, [label.name for label in found if not label.archived])
    if in_use is None and spelling(name, [label.name for label in found]):
        raise NotDone(f'The label "{name}" is archived.')
    if in_use is None:
        raise NotDone(f'The project has no label "{name[:_MAX_NAME]}".')
    if starts_a_flow(scene, in_use):
        raise NotDone(f'The label "{in_use}" starts a flow, so only a person may add it.')
    return in_use


def spelling(name: str, known: Iterable[str]) -> str | None:
    """Return the known label of this name. Case matters only between labels that differ in nothing else."""
    alike = [each for each in known if each.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def starts_a_flow(scene: Scene, name: str) -> bool:
    flows = [flow for flow in scene.config.enabled_flows() if not set(flow.events).isdisjoint(NEED_LABEL)]
    return any(spelling(name, flow.labels) for flow in flows)
