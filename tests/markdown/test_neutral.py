import pytest

from bellpull.markdown import code_span, fenced, leaves_open, neutralise
from bellpull.markdown.inert import is_inert, lines_of
from bellpull.markdown.page import Page
from tests.world.markdown.as_gitlab import Rendered, quick_actions

JOINER = "\u2060"
DIFF = fenced("--- a/x\n+++ b/x\n@@ -1 +1 @@\n-@old\n+</details> <!-- a -->\n ```\n/close", "diff")
PATCH = f"<details>\n<summary>The patch</summary>\n\n{DIFF}\n\n</details>"


@pytest.mark.parametrize(
    "answer",
    [
        "# Done\n\n- **a** [b](https://example.com/c) and $x$\n\n> [!note]\n> Quoted\n",
        "```sh\n/usr/bin/env\n@decorator\na < b && c\n<!-- a -->\n>>>\n```",
        "1. Run:\n\n   ```py\n   @decorator\n   ```\n",
        "Use `@decorator`, `<!-- a -->` or [`@a`](https://example.com) if a < b && c",
        "| a | b |\n|---|---|\n| `@a` | b<br>c |",
        "ops@example.com, <ops@example.com>, <https://example.com> and git@example.com:a/b.git",
        "https://example.com/@scope/a, [a](https://example.com/@b) and `npm i @scope/a`",
        "a\n\n    @decorator\n    <b> && c",
        "See [the docs][1] and this[^a].\n\n[1]: https://example.com\n\n[^a]: A note.",
        "Press <kbd>C</kbd> for H<sub>2</sub>O",
        f"Done.\n\n{PATCH}",
        f"<details><summary>The patch to <code>a.py</code></summary>\n\n{DIFF}\n\n</details>",
        "",
    ],
)
def test_harmless_markdown_is_unchanged(answer):
    assert neutralise(answer) == answer


@pytest.mark.parametrize(
    ("answer", "posted"),
    [
        ("/close", "\\/close"),
        ("a\r\n\r/CLOSE\nb", "a\n\\/CLOSE\nb"),
        ("`a\n/close\nb`", "`a\n /close\nb`"),
        (">     Traceback\n/close", ">     Traceback\n\\/close"),
        ("@all, _@a_ and @b/c", f"@{JOINER}all, _@{JOINER}a_ and @{JOINER}b/c"),
        ("&#64;a &#x040;b &commat;c", f"&#64;{JOINER}a &#x040;{JOINER}b &commat;{JOINER}c"),
        ("[a](@all) [b](%40all)", f"[a](@{JOINER}all) [b](%40{JOINER}all)"),
        ("Install @scope/a as List<T>", f"Install @{JOINER}scope/a as List&lt;T>"),
        ("<p>@all</p>", f"&lt;p>@{JOINER}all&lt;/p>"),
        ("<!-- bellpull:1 -->\\<!-- a", "&lt;!-- bellpull:1 -->&lt;!-- a"),
        ("[//]: # (hidden)", "\\[//]: # (hidden)"),
        ("````\na\n```", "````\na\n```\n````"),
        ("~~~\n    ~~~\n", "~~~\n    ~~~\n~~~"),
        ("<details>\n\n```\na", "<details>\n\n```\na\n```\n\n</details>"),
        (">>>\na", "\\>>>\na"),
        ("```json:table\n@all\n```", "```json\n@all\n```"),
        ("---\na: b\n---", " ---\na: b\n---"),
        ("Use <b> for ops@example.com", "Use &lt;b> for ops@example.com"),
        ("<summary>a", "&lt;summary>a"),
        ("a\\\\<T>", "a\\\\&lt;T>"),
        ("[a](u<T>)", "[a](u&lt;T>)"),
    ],
)
def test_what_would_act_is_shown_as_text(answer, posted):
    assert neutralise(answer) == posted


@pytest.mark.parametrize(
    "answer",
    [
        *[">>>\n```\n>>>\n@all\n```", "<div>\n```\n@all\n```", "---\n~~~\n---\n@all\n~~~", "$a `b$ @all`"],
        *["[a](`) @all`", "[[a`]] @all`", "<=`@a.b> @all`", "http://a.b/`c @all`", "a|b\n-|-\n`c|@all`"],
        *["a\n: ```\n  ```\n@all\n```", "> [!note] `@all`", "> a\n    > ~~~\n    > @all", "> > >\t@all"],
        *["a@b.c@all", "[[a|@all]]", "[r]\n\n[r]: @all", "<details>\n\n/close", "``a`\n/close\nb``"],
    ],
)
def test_what_only_looks_like_code_or_a_link_does_nothing(answer):
    posted = neutralise(answer) + "\n\n<!--marker-->"
    page = Rendered(posted)
    assert (page.pings, quick_actions(posted), page.comments) == ([], [], [("marker", ())])


@pytest.mark.parametrize("answer", ["Use <b> or <details>, @all.", "/close", ">>>\na", "<!-- a"])
def test_a_patch_is_unchanged_whatever_needs_escaping_before_it(answer):
    assert neutralise(f"{answer}\n\n{PATCH}").endswith(f"\n\n{PATCH}")


@pytest.mark.parametrize(
    "text",
    [
        *["/close", "`a\n/close\nb`", "@all", "[a](%40all)", "```json table\n{}\n```", "@<x></x>all"],
        *["```", "<!-- a -->", "<details>", "</details>", "---\na\n---", "\\[a](&amp;#64;all)"],
        '\\[a](b) "\\[c](&amp;#64;all) ")',
        *["\\[a](@\\\\all)", "\\[a](\\\\%40all)", "/close\n```\n```", "```\n```\n/close"],
        *["[<details>@all</details>](u)", "[<summary>@all</summary>](u)"],
        '<pre data-sourcepos="1:1-9:1"></pre>\n\n/close',
    ],
)
def test_verifying_refuses_what_escaping_might_miss(text):
    assert not is_inert(text)
    assert is_inert(fenced(text))


def test_code_has_the_lines_from_fence_to_fence_and_a_raw_tag_has_none():
    page = Page("a\n```\nb\n```\nc\n\n<pre>d</pre>")
    assert [list(lines) for lines in lines_of(page, "pre")] == [[2, 3, 4], []]


@pytest.mark.parametrize("text", ["```\na", "<!-- a", ">>>\na", "<details>\n\na", "$$\n\n~~~"])
def test_what_would_swallow_the_next_paragraph_is_left_open(text):
    assert leaves_open(text)


@pytest.mark.parametrize("text", ["a", "- a\n  ```", "> ```", ">>>\n```\n>>>", "a List<T>", PATCH])
def test_what_ends_by_itself_is_not_left_open(text):
    assert not leaves_open(text)


@pytest.mark.parametrize(
    ("text", "language", "block"),
    [
        ("a\n", "c++", "```c++\na\n```"),
        ("", "", "```\n```"),
        ("``\r``\n/close", "", "`````\n````\n/close\n`````"),
        ("a", "sh`\n/close", "```sh\na\n```"),
    ],
)
def test_fenced(text, language, block):
    assert fenced(text, language) == block


@pytest.mark.parametrize(
    ("text", "span"),
    [("a", "`a`"), ("`a", "`` `a ``"), ("a\r\n/b", "`a /b`"), (" a ", "`  a  `"), ("", "` `")],
)
def test_code_span(text, span):
    assert code_span(text) == span


def test_a_code_span_is_never_opened_by_more_backticks_than_gitlab_accepts():
    assert code_span("`" * 200).startswith("`" * 80 + " ")
