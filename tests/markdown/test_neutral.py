import pytest

from bellpull.markdown import code_span, fenced, neutralise

JOINER = "\u2060"


@pytest.mark.parametrize(
    "answer",
    [
        "# Done\n\n- **a** [b](https://example.com/c) and $x$\n\n> [!note]\n> Quoted\n",
        "```sh\n/usr/bin/env\n@decorator\na < b && c\n<!-- a -->\n>>>\n```",
        "1. Run:\n\n   ```py\n   @decorator\n   ```\n",
        "Use `@decorator`, `<!-- a -->` or [`@a`](https://example.com) if a < b && c",
        "| a | b |\n|---|---|\n| `@a` | b<br>c |",
        "ops@example.com, <ops@example.com>, <https://example.com> and git@example.com:a/b.git",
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
        ("`a\n/close\nb`", "`a /close\nb`"),
        ("@all, _@a_ and @b/c", f"@{JOINER}all, _@{JOINER}a_ and @{JOINER}b/c"),
        ("&#64;a &#x040;b &commat;c", f"&#64;{JOINER}a &#x040;{JOINER}b &commat;{JOINER}c"),
        ("[a](@all) [b](%40all)", f"[a](@{JOINER}all) [b](%40{JOINER}all)"),
        ("https://example.com/@scope/a", "https://example.com/%40scope/a"),
        ("<p>@all</p>", f"&lt;p>@{JOINER}all&lt;/p>"),
        ("<!-- bellpull:1 -->\\<!-- a", "&lt;!-- bellpull:1 -->&lt;!-- a"),
        ("[//]: # (hidden)", "\\[//]: # (hidden)"),
        ("````\na\n```", "````\na\n```\n````"),
        ("~~~\n    ~~~\n", "~~~\n    ~~~\n~~~"),
        ("a\n\n    @b <c>", f"a\n\n    @{JOINER}b <{JOINER}c>"),
    ],
)
def test_what_would_act_is_shown_as_text(answer, posted):
    assert neutralise(answer) == posted


@pytest.mark.parametrize(
    ("answer", "posted"),
    [
        (">>>\n```\n>>>\n@all\n```", "\\>>>\n```\n>>>\n@all\n```"),
        ("<div>\n```\n@all\n```", "&lt;div>\n```\n@all\n```"),
        ("---\n~~~\n---\n@all\n~~~", "***\n~~~\n---\n@all\n~~~"),
        ("+++\n~~~\n+++\n@all\n~~~", "\\+++\n~~~\n+++\n@all\n~~~"),
        ("$a `b$ @all`", "\\$a `b$ @all`"),
        ("[a](`) @all`", "[a]\\(`) @all`"),
        ("[[a`]] @all`", "[\\[a`]] @all`"),
        ("<=`@a.b> @all`", "&lt;=`@a.b> @all`"),
        ("http://a.b/`c @all`", "http&#58;//a.b/`c @all`"),
        ("a|b\n-|-\n`c|@all`", f"a|b\n-|-\n`c|@{JOINER}all`"),
        ("a\n: ```\n  ```\n@all\n```", "a\n\\: ```\n  ```\n@all\n```"),
        ("> [!note] `@all`", "> \\[!note] `@all`"),
        ("> a\n    > ~~~\n    > @all", f"> a\n    > ~~~\n    > @{JOINER}all"),
        ("```json:table\n@all\n```", "```json\n@all\n```"),
        ("> > >\t@all", "```\n> > >\t@all\n```"),
    ],
)
def test_nothing_is_left_that_gitlab_could_read_otherwise(answer, posted):
    assert neutralise(answer) == posted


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
