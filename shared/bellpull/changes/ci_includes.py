"""What one CI file includes, as far as its text says. Whatever a variable could be is a wildcard."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import unquote

import yaml

ANYTHING = "**"

_VARIABLE = re.compile(r"\$\[\[.*?]]|\$\{\w+}|\$\w+|%[A-Za-z_]\w*%")
_RAW_URL = re.compile(r"(?P<project>.+?)(?:/-)?/raw/(?P<ref_and_path>[^?#]+)")
_API_URL = re.compile(r"/projects/(?P<project>[^/]+)/repository/files/(?P<path>.+)/raw")


@dataclass(frozen=True)
class Include:
    """A pattern of files that a CI file includes.

    `project` is a path or an id. An empty `project` or `ref` means that of the including file.
    """

    pattern: str
    project: str = ""
    ref: str = ""


def includes_of(content: bytes) -> Iterator[Include]:
    """Yield what every `include` key names: at the top, in the `spec` header, and in a job's `trigger`."""
    # Nodes, since values would have lost GitLab's own tags and any repeated `<<`.
    documents = list(yaml.compose_all(content, Loader=yaml.BaseLoader))
    values = [
        value
        for node in _walk(documents, into=yaml.CollectionNode)
        for key, value in _pairs(node)
        if key == "include"
    ]
    for entry in _walk(values, into=yaml.SequenceNode):
        if isinstance(entry, yaml.MappingNode):
            yield from _from_fields(_fields(entry))
        elif text := _text(entry):
            yield from from_url(text)
            if "://" not in text:
                yield Include(text)


def from_url(url: str) -> Iterator[Include]:
    """The file behind a URL, if that is how GitLab serves one from a repository."""
    if found := _API_URL.search(url):
        yield Include(unquote(found["path"]), unquote(found["project"]))
    elif found := _RAW_URL.match(url):
        # A ref may hold slashes, so the path may start after any of them.
        parts = unquote(found["ref_and_path"]).split("/")
        for start in range(1, len(parts)):
            yield Include("/".join(parts[start:]), _after_host(found["project"]))


def _from_fields(fields: dict[str, list[str]]) -> Iterator[Include]:
    # An artifact may be a file of the repository that a job hands on as it is.
    for path in fields["local"] + fields["artifact"]:
        yield Include(path)
    for path in fields["file"]:
        # With no project here, `extends` may bring one.
        for project in fields["project"] or [ANYTHING]:
            for ref in fields["ref"] or ["HEAD"]:
                yield Include(path, project, ref)
    for address in fields["component"]:
        yield from _from_component(address)
    for url in fields["remote"]:
        yield from from_url(url)


def _from_component(address: str) -> Iterator[Include]:
    place, _, version = address.partition("@")
    project, _, name = place.rpartition("/")
    if ANYTHING in name:  # The variable may hold a part of the project's path too.
        project, name = ANYTHING, "*"
    for path in (f"templates/{name}.yml", f"templates/{name}/template.yml"):
        yield Include(path, _after_host(project), version)


def _after_host(address: str) -> str:
    """Return the path of an address. It is empty where one variable holds both the host and the path."""
    return address.split("://")[-1].partition("/")[2]


def _fields(entry: yaml.Node) -> dict[str, list[str]]:
    """Every value of each key, with those that `<<` merges in."""
    fields: dict[str, list[str]] = defaultdict(list)
    mappings = [entry]
    for mapping in mappings:  # It grows as merges are found.
        for key, value in _pairs(mapping):
            nodes = list(_walk([value], into=yaml.SequenceNode))
            if key == "<<":
                mappings += [node for node in nodes if node not in mappings]
            else:
                fields[key] += filter(None, map(_text, nodes))
    return fields


def _text(node: yaml.Node) -> str | None:
    if node.tag == "!reference":
        return ANYTHING
    return _VARIABLE.sub(ANYTHING, node.value) if isinstance(node, yaml.ScalarNode) else None


def _pairs(node: yaml.Node) -> Iterator[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                # GitLab reads the Ruby symbol `:include` as the same key.
                yield key.value.removeprefix(":"), value


def _walk(roots: list[yaml.Node], into: type[yaml.Node]) -> Iterator[yaml.Node]:
    """Yield the roots and the nodes below them, each once, since aliases can repeat a node without end."""
    waiting, seen = list(roots), set()
    while waiting:
        node = waiting.pop()
        if node in seen:
            continue
        seen.add(node)
        yield node
        if isinstance(node, into):
            is_mapping = isinstance(node, yaml.MappingNode)
            waiting += [value for _, value in node.value] if is_mapping else node.value
