"""Joins the modules of `bellpull.job` into the one script that jobs run, without importing them."""

import ast
import hashlib
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_MAIN = "bellpull.job.main"
# What the job has in common with the gateway. Like the job, these keep to the standard library of Python 3.9.
SHARED_MODULES = (
    "bellpull.decoding",
    "bellpull.brief.job_notes",
    "bellpull.host_rules",
    "bellpull.job_limits",
    "bellpull.job_protocol",
    "bellpull.model_providers",
    "bellpull.quoting",
    "bellpull.reasoning",
    "bellpull.terminal_codes",
    "bellpull.text_ends",
)

_SCRIPT_HEAD = '''\
"""Run one Bellpull job: claim the run, clone the project, run the agent and report the result.

Bellpull writes this file from the modules of `bellpull.job`, and overwrites any change. It
runs in the team's own image, so it needs only git, sh and the standard library of Python 3.9.

The whole group can read the job's log. Print the names of steps, and nothing that a run carries.
"""

from __future__ import annotations

'''


@cache
def job_script() -> str:
    """The job's modules as one file, each after the modules that it imports."""
    trees = _modules_from(_MAIN)
    order = TopologicalSorter({name: _own_imports(tree) for name, tree in trees.items()}).static_order()
    imports = {line for tree in trees.values() for node in _imports(tree) for line in _outside_imports(node)}
    lines = sorted(imports, key=lambda line: (line.startswith("from"), line))
    sections = [_section(name, trees[name]) for name in order]
    return "\n\n".join([_SCRIPT_HEAD + "\n".join(lines) + "\n", *sections])


@cache
def script_digest() -> str:
    """A hash that changes whenever `job_script` does, and costs a cold function far less."""
    paths = [_path(__name__), *map(_path, SHARED_MODULES), *sorted(_PACKAGE.glob("job/**/*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@cache
def tool_source() -> str:
    """The source of the command that the job puts on the agent's PATH, with the limits that it imports."""
    head, _, rest = _source("bellpull.job.agent.tool_program").partition("from bellpull.job_limits import ")
    return head + _source("bellpull.job_limits") + rest.partition("\n")[2]


def _modules_from(first: str) -> dict[str, ast.Module]:
    trees: dict[str, ast.Module] = {}
    wanted = [first]
    while wanted:
        if (name := wanted.pop()) not in trees:
            trees[name] = ast.parse(_source(name))
            wanted += _own_imports(trees[name])
    return trees


def _section(name: str, tree: ast.Module) -> str:
    head = [tree.body[0], *_imports(tree)]
    code = "\n".join(_source(name).split("\n")[head[-1].end_lineno :]).strip()
    title = f"{name.removeprefix('bellpull.')}: {ast.get_docstring(tree)}"
    comment = "\n".join(f"# {line}".rstrip() for line in title.split("\n"))
    return f"{comment}\n\n{code}\n"


def _imports(tree: ast.Module) -> list[ast.Import | ast.ImportFrom]:
    return [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]


def _own_imports(tree: ast.Module) -> list[str]:
    names = [str(node.module) for node in _imports(tree) if isinstance(node, ast.ImportFrom)]
    return [name for name in names if name.startswith("bellpull.job.") or name in SHARED_MODULES]


def _outside_imports(node: ast.Import | ast.ImportFrom) -> list[str]:
    if isinstance(node, ast.Import):
        return [ast.unparse(node)]
    if str(node.module).startswith("bellpull.job.") or node.module in ("__future__", *SHARED_MODULES):
        return []
    return [f"from {node.module} import {ast.unparse(name)}" for name in node.names]


def _source(name: str) -> str:
    return _path(name).read_text(encoding="utf-8")


def _path(name: str) -> Path:
    return _PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py")
