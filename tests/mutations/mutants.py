"""The mutants of a function or a constant, and how one is put into the running process."""

import __future__

import ast
import importlib
import inspect
import re
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path

import libcst as cst
import libcst.matchers as m
from libcst.metadata import MetadataWrapper, PositionProvider

from tests.mutations.operators import replacements

_PROSE = re.compile(r"[a-z]+ [a-z]+\b.* |^[A-Z].* .*\.$", re.IGNORECASE)
_LOG_CALL = m.Call(func=m.Attribute(value=m.Name("logger")) | m.Name("count"))
_TOKEN = re.compile(r"\s*(?:\w+|\S)")
_CONTEXT_TOKENS = 4


class NoSuchCode(Exception):
    pass


@dataclass
class Mutant:
    """`lines` are those of the changed statement. A constant has none, since any test may use it."""

    module: object
    name: str
    source: str
    lines: range | None
    change: str = ""

    @property
    def key(self):
        return f"{self.name}: {self.change}"

    @contextmanager
    def applied(self):
        (definition,) = ast.parse(self.source).body
        if self.lines is None:
            target, values = self.module, {self.name: eval(ast.unparse(definition.value), vars(self.module))}
        else:
            # The function itself is changed, so that modules which imported it get the mutant too.
            target = _function(self.module, self.name)
            changed = _compiled(definition, self.module, target.__code__.co_freevars)
            values = {part: getattr(changed, part) for part in ("__code__", "__defaults__", "__kwdefaults__")}
        originals = {name: getattr(target, name) for name in values}
        try:
            for name, value in values.items():
                setattr(target, name, value)
            yield
        finally:
            for name, value in originals.items():
                setattr(target, name, value)


def _compiled(definition, module, free_names):
    """With the original's free names, or it could not take its place. `super()` makes `__class__` one."""
    definition.decorator_list = []
    definition.name += "_mutant"  # Or a function that calls itself would gain a free name.
    definition.body += ast.parse("\n".join(free_names)).body
    tree, scope = ast.parse(f"def make({', '.join(free_names)}): return {definition.name}"), {}
    tree.body[0].body.insert(0, definition)
    exec(compile(tree, "<mutant>", "exec", __future__.annotations.compiler_flag), vars(module), scope)
    return scope["make"](*free_names)


def _function(module, name):
    found = reduce(inspect.getattr_static, name.split("."), module)
    return inspect.unwrap(getattr(found, "fget", None) or getattr(found, "func", None) or found)


def mutants_of(place):
    """`place` is `module`, `module:name name ...`, or either with ` ~ text` for only the lines that have it."""
    place, _, text = place.partition(" ~ ")
    module_name, _, names = place.partition(":")
    try:
        module = importlib.import_module(f"bellpull.{module_name}")
    except ModuleNotFoundError as error:
        raise NoSuchCode(f"There is no module {module_name}.") from error
    definitions, positions = _parse(module)
    chosen = [] if names else list(definitions)
    for wanted in names.split():
        matching = [name for name in definitions if wanted in (name, name.partition(".")[0])]
        if not matching:
            raise NoSuchCode(f"{module_name} has no {wanted}.")
        chosen += matching
    mutants = [each for name in chosen for each in _mutate(module, name, definitions[name], positions, text)]
    if not mutants:
        raise NoSuchCode(f"{place} has nothing to mutate{text and f' on a line with {text!r}'}.")
    return mutants


def unchanged(mutant):
    """The same definition with no change: what a test must pass with, if its failure is to mean anything."""
    definitions, _ = _parse(mutant.module)
    return Mutant(mutant.module, mutant.name, _code(definitions[mutant.name]), mutant.lines)


@cache
def _parse(module):
    wrapper = MetadataWrapper(cst.parse_module(Path(module.__file__).read_text()))
    definitions = {}
    for node in wrapper.module.body:
        if isinstance(node, cst.FunctionDef):
            definitions[node.name.value] = node
        elif isinstance(node, cst.ClassDef):
            methods = [each for each in node.body.body if isinstance(each, cst.FunctionDef)]
            definitions |= {f"{node.name.value}.{each.name.value}": each for each in methods}
        elif m.matches(node, m.SimpleStatementLine([m.Assign([m.AssignTarget(m.Name())])])):
            definitions[node.body[0].targets[0].target.value] = node
    return definitions, wrapper.resolve(PositionProvider)


def _mutate(module, name, definition, positions, text):
    original, seen, changes = _code(definition), set(), Counter()
    for node, statement in _nodes(definition, definition):
        for replacement in replacements(node):
            if _only_drops_wording(node, replacement):
                continue
            source = _code(definition.deep_replace(node, replacement))
            if source == original or source in seen:
                continue
            seen.add(source)
            line, change = _difference(original, source)
            if text not in line:
                continue
            changes[change] += 1
            if changes[change] > 1:
                change += f" (#{changes[change]})"
            span = positions[statement]
            lines = (
                range(span.start.line, span.end.line + 1) if isinstance(definition, cst.FunctionDef) else None
            )
            yield Mutant(module, name, source, lines, change)


def _nodes(node, statement):
    """Each node that decides something, with the statement that it is in."""
    if isinstance(node, cst.Annotation | cst.Decorator) or _is_wording(node):
        return
    if isinstance(node, cst.BaseStatement):
        statement = node
    yield node, statement
    is_cast = m.matches(node, m.Call(func=m.Name("cast")))  # Only mypy reads its first argument.
    for child in node.args[1:] if is_cast else node.children:
        yield from _nodes(child, statement)


def _is_wording(node):
    """What only people read: logs, metrics, and strings that are sentences."""
    if m.matches(node, m.Arg(keyword=m.Name("wording"))):
        return True
    if isinstance(node, cst.Expr | cst.Arg):
        return _is_wording(node.value)
    if isinstance(node, cst.ConcatenatedString):
        return _is_wording(node.left)
    if isinstance(node, cst.SimpleString):
        return not node.prefix and bool(_PROSE.search(node.raw_value))
    if isinstance(node, cst.FormattedString):
        texts = [part.value if isinstance(part, cst.FormattedStringText) else "x" for part in node.parts]
        return bool(_PROSE.search("".join(texts)))
    return m.matches(node, _LOG_CALL)


def _only_drops_wording(node, replacement):
    dropped = [child for child in node.children if child not in replacement.children]
    is_shorter = type(node) is type(replacement) and len(replacement.children) < len(node.children)
    return is_shorter and all(map(_is_wording, dropped))


def _code(definition):
    """Without comments or layout, so that neither changes a mutant's key."""
    return ast.unparse(ast.parse(cst.Module([definition]).code))


def _difference(original, source):
    """The line that changed, and the change with a few tokens on each side."""
    pairs = zip(original.splitlines(), source.splitlines(), strict=False)
    old_line, new_line = next(pair for pair in pairs if pair[0] != pair[1])
    old, new = _TOKEN.findall(old_line), _TOKEN.findall(new_line)
    start = _same_at_start(old, new)
    end = _same_at_start(old[start:][::-1], new[start:][::-1])
    start, end = max(start - _CONTEXT_TOKENS, 0), max(end - _CONTEXT_TOKENS, 0)
    before, after = ("".join(tokens[start : len(tokens) - end]).strip() for tokens in (old, new))
    return old_line, f"{before}  =>  {after}"


def _same_at_start(one, other):
    different = (index for index, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1])
    return next(different, min(len(one), len(other)))
