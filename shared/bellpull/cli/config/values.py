"""From YAML nodes to plain values, guided by the schema's types.

YAML's own typing would turn `1.10` into 1.1 and a group named `no` into false. Here a scalar
stays text, and pydantic converts it where the schema asks for a number or a switch.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from bellpull.catalog.problems import ConfigError, Location, Problem, closest, quoted, suggestion
from bellpull.cli.config import advice
from bellpull.cli.config.wording import describe

MAX_NODES = 200_000
MAX_DEPTH = 40

_STANDARD_TAG = "tag:yaml.org,2002:"
_EMPTY = object()
_WRONG = object()
_NODE_NAMES: dict[type, str] = {
    MappingNode: "`key: value` lines",
    SequenceNode: "a list",
    ScalarNode: "a single value",
}
_NODE_FIXES: dict[type, str] = {
    MappingNode: "Indent them below it, with a space after each colon and no dashes.",
    SequenceNode: "Write it as [first, second].",
    ScalarNode: "Put it on the key's line, in quotes if it contains ': ' or starts with a bracket.",
}

_Entries = dict[Any, tuple[Node, Node]]
_KeyReader = Callable[[ScalarNode], Any]


class ValueReader:
    """Reads the values of one file.

    A wrong value is left out, reported in `problems`, and its place is kept in `rejected`.
    """

    def __init__(self, file: str) -> None:
        self.lines: dict[Location, int] = {}
        self.problems: list[Problem] = []
        self.rejected: set[Location] = set()
        self._file = file
        self._visits = 0

    def read(self, node: Node, model: type[BaseModel]) -> dict[str, Any]:
        self.lines[()] = node.start_mark.line + 1
        if not isinstance(node, MappingNode):
            self._report(node, "The file must consist of `key: value` lines. Start with `version: 1`.")
            raise ConfigError(self.problems)
        return self._section(node, model, ())

    def _value(self, node: Node, annotation: Any, at: Location) -> Any:
        self._visit(node, len(at))
        options = list(_options(annotation))
        if not node.tag.startswith(_STANDARD_TAG):
            return self._reject(node, at, f"The tag {quoted(node.tag)} means nothing here. Quote the value.")
        # `null` is a word like any other where only text will do.
        if node.tag == f"{_STANDARD_TAG}null" and not (node.value and options == [str]):
            return _EMPTY
        fitting = [option for option in options if option is Any or isinstance(node, _node_type(option))]
        if not fitting:
            wanted = _node_type(options[0])
            found = quoted(node.value) if isinstance(node, ScalarNode) else _NODE_NAMES[type(node)]
            name = quoted(next(part for part in reversed(at) if isinstance(part, str)))
            fix = advice.for_wrong_value(options) or _NODE_FIXES[wanted]
            return self._reject(node, at, f"{name} takes {_NODE_NAMES[wanted]}, not {found}. {fix}")
        if isinstance(node, ScalarNode):
            return self._scalar(node, fitting, at, advice.for_wrong_value(options))
        if isinstance(node, SequenceNode):
            return self._list(node, (*get_args(fitting[0]), Any)[0], at)
        if isinstance(fitting[0], type) and issubclass(fitting[0], BaseModel):
            return self._section(node, fitting[0], at)
        key_type, value_type = get_args(fitting[0]) or (str, Any)
        return self._dictionary(node, key_type, value_type, at)

    def _scalar(self, node: ScalarNode, options: list[Any], at: Location, fix: str | None = None) -> Any:
        choices = {str(choice): choice for option in options for choice in _choices(option)}
        if node.value in choices:
            return choices[node.value]
        if options and all(map(_choices, options)):
            message = f"{quoted(node.value)} is not allowed here. {fix or suggestion(node.value, choices)}"
            return self._reject(node, at, message)
        return node.value

    def _list(self, node: Node, item_type: Any, at: Location) -> list[Any]:
        items: list[Any] = []
        for child in node.value:
            self.lines[(*at, len(items))] = child.start_mark.line + 1
            item = self._value(child, item_type, (*at, len(items)))
            if item is not _EMPTY and item is not _WRONG:
                items.append(item)
        return items

    def _section(self, node: Node, model: type[BaseModel], at: Location) -> dict[str, Any]:
        fields = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
        written = {key.value for key, _ in node.value if isinstance(key, ScalarNode)}
        values = {}
        for name, (key, child) in self._entries(node, partial(self._field, model, fields, written)).items():
            self.lines[(*at, name)] = key.start_mark.line + 1
            value = self._value(child, fields[name], (*at, name))
            if value is not _EMPTY and value is not _WRONG:
                values[name] = value
        return values

    def _field(
        self, model: type[BaseModel], fields: Mapping[str, Any], written: set[str], key: ScalarNode
    ) -> Any:
        if key.value in fields:
            return key.value
        if key.value[:1].isspace():
            self._report(key, f"{quoted(key.value)} starts with an unusual space. Indent with plain spaces.")
        else:
            fix = advice.for_unknown_key(model, key.value) or suggestion(key.value, fields)
            self._report(key, f"{quoted(key.value)} is not a setting here. {fix}")
        # Reading on as if it were spelled right spares the user the errors that would follow from it.
        return closest(key.value, fields.keys() - written) or _WRONG

    def _dictionary(self, node: Node, key_type: Any, value_type: Any, at: Location) -> dict[Any, Any]:
        values = {}
        for name, (key, child) in self._entries(node, partial(self._key, key_type)).items():
            self.lines[(*at, name)] = key.start_mark.line + 1
            value = self._value(child, value_type, (*at, name))
            if value is _EMPTY:
                value = _empty_value(value_type)
            if value is not _EMPTY and value is not _WRONG:
                values[name] = value
        return values

    def _key(self, key_type: Any, key: ScalarNode) -> Any:
        """Return the key as the schema keeps it, so that two spellings of a path count as a duplicate."""
        value = self._scalar(key, list(_options(key_type)), (key.value,))
        if value is _WRONG:
            return value
        try:
            return _adapter(key_type).validate_python(value)
        except ValidationError as error:
            self._report(key, describe(error.errors()[0]))
            return _WRONG

    def _entries(self, node: Node, read_key: _KeyReader, depth: int = 0) -> _Entries:
        """Return a mapping's entries. Its own override those that it merges in with `<<`."""
        self._visit(node, depth)
        own: _Entries = {}
        merged: _Entries = {}
        for key, child in node.value:
            self._visit(key, depth)
            if not isinstance(key, ScalarNode):
                self._report(key, "A key must be a single word or path. Quote it if it has brackets.")
            elif key.tag == f"{_STANDARD_TAG}merge":
                for source in self._merge_sources(key, child):
                    merged = self._entries(source, read_key, depth + 1) | merged
            elif (name := read_key(key)) in own:
                self._report(key, _duplicate(key, own[name][0]))
            elif name is not _WRONG:
                own[name] = (key, child)
        return merged | own

    def _merge_sources(self, key: Node, value: Node) -> Iterator[Node]:
        for source in value.value if isinstance(value, SequenceNode) else [value]:
            if isinstance(source, MappingNode):
                yield source
            else:
                self._report(key, "'<<' merges only `key: value` lines. Give it an alias, such as *shared.")

    def _visit(self, node: Node, depth: int) -> None:
        self._visits += 1
        if depth > MAX_DEPTH:
            self._report(node, "This is nested too deeply, or its anchor refers to itself. Write it out.")
        elif self._visits > MAX_NODES:
            self._report(node, f"With aliases expanded, the file has over {MAX_NODES:,} values. Use fewer.")
        else:
            return
        raise ConfigError(self.problems)

    def _reject(self, node: Node, at: Location, message: str) -> object:
        self.rejected.add(at)
        self._report(node, message)
        return _WRONG

    def _report(self, node: Node, message: str) -> None:
        self.problems.append(Problem(self._file, node.start_mark.line + 1, message))


def _duplicate(key: Node, first: Node) -> str:
    note = "" if key.value == first.value else f" as {quoted(first.value)}, which means the same"
    return f"{quoted(key.value)} is already on line {first.start_mark.line + 1}{note}. Join the two entries."


def _options(annotation: Any) -> Iterator[Any]:
    """Return the types that an annotation allows, without their constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _options(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from _options(member)
    else:
        yield annotation


def _node_type(option: Any) -> type:
    kind: object = get_origin(option) or option
    if kind is NoneType:
        return type(None)
    if isinstance(kind, type) and issubclass(kind, BaseModel | Mapping):
        return MappingNode
    return SequenceNode if kind in (list, tuple, set, frozenset) else ScalarNode


def _choices(option: Any) -> tuple[Any, ...]:
    return get_args(option) if get_origin(option) is Literal else ()


def _empty_value(annotation: Any) -> Any:
    option = next(_options(annotation))
    if _node_type(option) is MappingNode:
        return {}
    return "" if option is str else _EMPTY


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)
