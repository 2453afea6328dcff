"""Pydantic's validation errors, in words for the person who edits the file."""

import re

from pydantic_core import ErrorDetails

from bellpull.catalog.problems import quoted

_ADDRESS = re.compile(r"(?:[a-z+]+://[^/]*/|git@[^:]+:)(?:groups/)?(.*?)(?:\.git|/-/.*)?/?(?:[?#].*)?", re.I)
_FIXES = {
    "bool_parsing": "is neither true nor false. Write one of the two.",
    "int_parsing": "is not a whole number. Write digits only.",
    "float_parsing": "is not a number. Write digits, with a point before any fraction.",
}
_CHAT_IDS = {
    "0ac3e000-0000-4000-8000-000000000001": "an Entra id in lower case",
    "19:abc@thread.tacv2": "a channel's id, with : for %3A and @ for %40",
    "US.13491208655302741918": "a business-scoped user id (a phone number is none)",
}


def describe(error: ErrorDetails) -> str:
    kind, value = error["type"], error["input"]
    keys = [quoted(part) for part in error["loc"] if isinstance(part, str)]
    if kind == "missing":
        owner = keys[-2] if len(keys) > 1 else "The file"
        example = "`version: 1`" if error["loc"] == ("version",) else "it, with a value"
        return f"{owner} needs {keys[-1]}. Add {example}."
    if kind == "string_pattern_mismatch":
        return _mismatch(value, error["ctx"]["pattern"])
    if kind in _FIXES:
        return f"{quoted(value)} {_FIXES[kind]}"
    subject = keys[-1] if keys else quoted(value)
    return f"{subject} is not valid. {error['msg'].removeprefix('Value error, ').rstrip('.')}."


def _mismatch(value: str, pattern: str) -> str:
    def fits(text: str) -> bool:
        return re.fullmatch(pattern, text) is not None

    for example, what in _CHAT_IDS.items():
        if fits(example) and not fits("a-name"):
            return f"{'This URL' if '://' in value else quoted(value)} is not {what}, such as {example}."
    address = _ADDRESS.fullmatch(value)
    if address:
        # An address can hold a token, so it is not repeated.
        fix = f"Write {quoted(address[1])}." if fits(address[1]) else "Leave out the scheme and the host."
        return f"This is a URL, where a path or name is wanted. {fix}"
    if value.startswith("@") and fits(value[1:]):
        return f"{quoted(value)} starts with '@'. Write {quoted(value[1:])}."
    tidied = re.sub(r"\s*[/\\]\s*", "/", value.strip().strip("/“”‘’"))  # noqa: RUF001
    if fits(tidied):
        return f"{quoted(value)} has stray characters. Write {quoted(tidied)}."
    if fits(f"group/{value}"):
        return f"{quoted(value)} lacks its group. Write the full path, such as {quoted(f'acme/{value}')}."
    if fits("a-name") or fits("a/path"):
        return f"{quoted(value)} is not a valid path or name. Write it as it appears in its URL."
    return f"{quoted(value)} has the wrong form. It must match {pattern}."
