"""Which labels a project can use, and which of them an item ends up with."""

from .instance import Instance
from .model import Container, Item, Label


def available(container: Container) -> list[Label]:
    """Return the container's labels and those of the groups above it, by name."""
    found = [label for each in container.lineage for label in each.labels.values()]
    return sorted(found, key=lambda label: label.name)


def settled(gitlab: Instance, item: Item, wanted: list[str]) -> list[str]:
    """Return the labels that the item has after a request for these.

    A name that matches no label exactly makes one. An archived label is set like any other.
    On a paid tier, a new scoped label pushes out the others of its scope.
    """
    known = {label.name for label in available(item.project)}
    for name in wanted:
        if name not in known:
            item.project.labels[name] = Label(gitlab.state.next_id("label"), name)
    if not gitlab.premium:
        return wanted
    newest = {_scope(name): name for name in wanted if "::" in name and name not in item.labels}
    return [name for name in wanted if "::" not in name or newest.get(_scope(name), name) == name]


def _scope(name: str) -> str:
    return name.rpartition("::")[0]
