"""Mention finding, on notes put together from parts whose meaning is known."""

from hypothesis import given, settings
from hypothesis import strategies as st

from bellpull.markdown import find_mentions

ADDRESSING = ["@{}", "Hello @{}, look.", "(@{})", "**@{}**", "- @{}", "# @{}", "1. ask @{}.", "`a` @{} `b`"]
NOT_ADDRESSING = [
    *["`@{}`", "```\n@{}\n```", "~~~\n\n@{}\n~~~", "> @{}", "> a\n@{}", ">>>\n@{}\n>>>"],
    *["<!-- @{} -->", "mail@{}", "\\@{}", "[@{}](http://a.b/)", "<code>@{}</code>", "@{}/team"],
]
names = st.from_regex(r"[a-cA-C]([a-c0-9.-]{0,4}[a-c0-9])?", fullmatch=True)
parts = st.lists(st.tuples(st.sampled_from(ADDRESSING + NOT_ADDRESSING), names), max_size=8)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(parts, st.sampled_from(["\n", "\r\n"]))
def test_exactly_those_who_are_addressed_are_found_in_order_and_once(parts, newline):
    note = "\n\n".join(shape.format(name) for shape, name in parts).replace("\n", newline)
    addressed = [name.lower() for shape, name in parts if shape in ADDRESSING]
    assert find_mentions(note) == list(dict.fromkeys(addressed))
