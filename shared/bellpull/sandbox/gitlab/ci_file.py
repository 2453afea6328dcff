"""Reading `.gitlab-ci.yml`: inputs, rules and jobs."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from .errors import ApiError, invalid
from .model import Json, Variable

_KEYWORDS = {"default", "include", "stages", "variables", "workflow"}
_INHERITED = {"image", "services", "cache", "before_script", "after_script"}
_INPUT = re.compile(r"\$\[\[\s*inputs\.([\w-]+)\s*\]\]")
_OPERAND = r"""\$\w+|\$\{\w+\}|"[^"]*"|'[^']*'|null|/(?:\\.|[^/])*/i?"""
_COMPARISON = re.compile(rf"\s*({_OPERAND})\s*(?:(==|!=|=~|!~)\s*({_OPERAND})\s*)?(&&|\|\||$)")
_INPUT_TYPES: dict[str, type | tuple[type, ...]] = {
    "string": str,
    "number": (int, float),
    "boolean": bool,
    "array": list,
}


@dataclass
class CiFile:
    workflow: Json
    variables: Json
    stages: list[str]
    jobs: dict[str, Json]


def refused(text: str) -> ApiError:
    return invalid("base", text)


def parse(content: bytes, inputs: Json, read: Callable[[str], bytes | None]) -> CiFile:
    try:
        *header, body = yaml.load_all(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        declared = header[0]["spec"]["inputs"] if header else {}
        values = _input_values(declared, inputs)
        return _read(_with_includes(_interpolate(body, values) if header else body, read))
    except (yaml.YAMLError, ValueError, KeyError, TypeError, AttributeError):
        raise refused("Invalid configuration format") from None


def variables_of(block: Json) -> list[Variable]:
    detailed = {key: value if isinstance(value, dict) else {"value": value} for key, value in block.items()}
    return [
        Variable(key, str(each.get("value", "")), raw=each.get("expand") is False)
        for key, each in detailed.items()
    ]


def lines(script: Any) -> list[str]:
    if isinstance(script, list):
        return [line for part in script for line in lines(part)]
    if script is not None and not isinstance(script, str):
        raise refused("script config should be a string or a nested array of strings up to 10 levels deep")
    return [script] if script else []


def seconds(duration: str) -> int:
    units = {"d": 86400, "h": 3600, "m": 60, "s": 1, "": 1}
    return sum(int(count) * units[unit] for count, unit in re.findall(r"(\d+)\s*([dhms]?)", duration))


def allows(rules: list[Json] | None, variables: Mapping[str, str]) -> bool:
    """Return whether `rules` let a job or a pipeline run.

    The first rule that matches decides; if there are rules and none matches, the answer is no.
    """
    for rule in rules or []:
        if "if" not in rule or _holds(str(rule["if"]), variables):
            return rule.get("when") != "never"
    return rules is None


def _holds(condition: str, variables: Mapping[str, str]) -> bool:
    alternatives, position = [True], 0
    while match := _COMPARISON.match(condition, position):
        left, operator, right, joint = match.groups()
        alternatives[-1] &= _compare(_value(left, variables), operator, right and _value(right, variables))
        if not joint:
            return any(alternatives)
        if joint == "||":
            alternatives.append(True)
        position = match.end()
    raise refused("rules:rule if invalid expression syntax")


def _value(operand: str, variables: Mapping[str, str]) -> str | None:
    if operand.startswith("$"):
        return variables.get(operand.strip("${}"))
    if operand.startswith("/"):
        return operand
    return None if operand == "null" else operand[1:-1]


def _compare(left: str | None, operator: str | None, right: str | None) -> bool:
    if operator is None:
        return bool(left)
    if operator in ("==", "!="):
        return (left == right) == (operator == "==")
    pattern, _, flags = (right or "")[1:].rpartition("/")
    return bool(re.search(pattern, left or "", re.IGNORECASE if flags else 0)) == (operator == "=~")


def _input_values(declared: Json, given: Json) -> Json:
    if unknown := sorted(given.keys() - declared.keys()):
        if not declared:
            raise refused("Given inputs not defined in the `spec` section of the included configuration file")
        raise refused(f"unknown input arguments: {', '.join(unknown)}")
    values = {}
    for name, spec in declared.items():
        spec = spec or {}
        if name not in given and "default" not in spec:
            raise refused(f"`{name}` input: required value has not been provided")
        value = values[name] = given.get(name, spec.get("default"))
        origin = "provided" if name in given else "default"
        kind = spec.get("type", "string")
        if value is not None and not isinstance(value, _INPUT_TYPES[kind]):
            raise refused(f"`{name}` input: {origin} value is not a {kind}")
        if "regex" in spec and not re.search(spec["regex"].replace(r"\z", r"\Z"), str(value)):
            raise refused(f"`{name}` input: {origin} value does not match required RegEx pattern")
        if "options" in spec and value not in spec["options"]:
            raise refused(
                f"`{name}` input: `{value}` cannot be used because it is not in the list of allowed options"
            )
    return values


def _interpolate(node: Any, values: Json) -> Any:
    if isinstance(node, dict):
        return {_interpolate(key, values): _interpolate(value, values) for key, value in node.items()}
    if isinstance(node, list):
        return [_interpolate(each, values) for each in node]
    if not isinstance(node, str):
        return node
    if whole := _INPUT.fullmatch(node):
        return values[whole[1]]
    return _INPUT.sub(lambda match: str(values[match[1]]), node)


def includes_in(content: bytes) -> list[Json]:
    """Return the entries of a file's `include` that have keys. A file that does not parse has none."""
    try:
        *_, body = yaml.safe_load_all(content)
        return _includes(body)
    except (yaml.YAMLError, ValueError, AttributeError):
        return []


def _includes(body: Json) -> list[Json]:
    found = body.get("include", [])
    return [each for each in (found if isinstance(found, list) else [found]) if isinstance(each, dict)]


def _with_includes(body: Json, read: Callable[[str], bytes | None]) -> Json:
    """Merge in the files that `include:local` names, without wildcards or variables, one level deep."""
    merged: Json = {}
    for each in _includes(body):
        path = each.get("local")
        if not path or {"*", "$"} & set(path):
            continue
        content = read(path.lstrip("/"))
        if content is None:
            raise refused(f"Local file `{path}` does not exist!")
        merged = _deeply_merged(merged, yaml.safe_load(content))
    return _deeply_merged(merged, body)


def _deeply_merged(under: Json, over: Json) -> Json:
    both = {key for key in over if isinstance(over[key], dict) and isinstance(under.get(key), dict)}
    return under | over | {key: _deeply_merged(under[key], over[key]) for key in both}


def _read(body: Json) -> CiFile:
    defaults = {key: body[key] for key in _INHERITED & body.keys()} | body.get("default", {})
    stages = [".pre", *body.get("stages", ["build", "test", "deploy"]), ".post"]
    names = [name for name in body if name not in _KEYWORDS | _INHERITED and not name.startswith(".")]
    jobs = {name: {"stage": "test"} | defaults | _extended(body, name) for name in names}
    if not jobs:
        raise refused("jobs config should contain at least one visible job")
    for name, job in jobs.items():
        if not lines(job.get("script")):
            raise refused(f"jobs:{name} config should implement the script:, run:, or trigger: keyword")
        if job["stage"] not in stages:
            raise refused(f"{name} job: chosen stage {job['stage']} does not exist")
        lines(job.get("before_script"))
    return CiFile(body.get("workflow", {}), body.get("variables", {}), stages, jobs)


def _extended(body: Json, name: str, depth: int = 0) -> Json:
    if depth > 10:
        raise refused(f"{name}: circular dependency detected in `extends`")
    merged: Json = {}
    for layer in [
        *(_extended(body, base, depth + 1) for base in lines(body[name].get("extends"))),
        body[name],
    ]:
        merged = _deeply_merged(merged, layer)
    return merged
