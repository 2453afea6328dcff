import pytest

from bellpull.markdown import fenced, strip_invisible, visible_text


@pytest.mark.parametrize(
    "note",
    [
        "print $CI_JOB_TOKEN, ${HOME, %PATH% and $(id)",
        "a  \r\n\tb\r\n\r\n* c &amp; d\\\n",
        "`<!-- a -->` and `&#x200b;`",
        "```html\n<!-- a -->\n<b title='c'>\n```",
        "> - ```\n>   <!-- a -->\n>   ```",
        "    <!-- a -->",
        "---\na: <!-- b -->\n---\n",
        "&lt;!-- a --&gt; &#60;!-- b --&#62; \\<!-- c -->",
        "a <!-- not closed, and so shown",
        "a < b && c > d <https://example.com> <ops@example.com>",
        "[a][r] [^n]\n\n[r]: u\n\n[^n]: note",
        "<details><summary>a</summary>\n\nb\n\n</details>",
        "```suggestion:-1+2\na\n```",
        "👩&zwj;💻",
        "a👩&zwj;💻 and 1&#xFE0F;\u20e3 in a longer note",
        "<p>&#x0001F469;&zwj;&#x00001F4BB;</p>",
        "a List<String> in <branch>b</branch>",
    ],
)
def test_what_is_seen_stays_as_written(note):
    assert visible_text(note) == note


@pytest.mark.parametrize(
    ("note", "seen"),
    [
        ("a <!-- x --> b", "a  b"),
        ("a\r\n<!--\r\nx\r\n\r\nx\r\n-->\r\nb", "a\r\n\r\nb"),
        ("a\n\n<!-- x\n\nx", "a\n\n"),
        ("<div>\n<!-- x\n\n```\nx\n```", "<div>\n"),
        ("<div title='x\n\nx", "<div>"),
        (">     x\nPlease fix. <!-- x -->", ">     x\nPlease fix. "),
        ("a [](x) b", "a  b"),
        ('[a](u v "x")', "[a](u v)"),
        ("<div>\n`<!-- x -->`", "<div>\n``"),
        ("a <?x?><![CDATA[x]]><!DOCTYPE x>b", "a b"),
        ("> a <!-- x\n> x --> b", "> a  b"),
        ("[a](u \"x\") [b](<u v> 'x') [c](u(1) (x))", "[a](u) [b](<u v>) [c](u(1))"),
        ("> [a](u\n> 'x')", "> [a](u)"),
        ("[![x](i 'x'){width=1 x}](u)", "[![](i)](u)"),
        ("![x][r]\n\n[r]: u 'x'\n[r]: x\n[x]: x", "![][r]\n\n[r]: u\n"),
        ("<!-- [r] -->\n\n[r]: x", "\n\n"),
        ("[//]: # (x)\na", "a"),
        ('<a title="x>" href="u" href=x>a</a> <img alt=x src=i>', '<a href="u">a</a> <img src="i">'),
        ("a <x-x-x>b", "a b"),
        ("a\n\n[^1]: x\n\n    x\n\nb", "a\n\n\n\nb"),
        ("```py x x\na\n```", "```py\na\n```"),
        ("a|b\n-|-\n1|`2|x`|x", "a|b\n-|-\n1|`2|"),
        ("a <script>x</script><style>\nx\n</style>b", "a b"),
        ("a\u200b\u202e\U000e0041\ufe00\ufe01b", "ab"),
        ("a&#x200B;&#8203;&ZeroWidthSpace;&zwj;&#xE0041;b", "ab"),
        ("a&#1;b", "ab"),
        ("<p>&#x00001F469;&zwj;💻 👩&zwj;&#x000001F4BB;</p>", "<p>&#x00001F469;💻 👩&#x000001F4BB;</p>"),
        ("a </x-x-x>b", "a b"),
        ("<script ,>x</script>b", "b"),
    ],
)
def test_what_is_not_seen_is_removed(note, seen):
    assert visible_text(note) == seen


@pytest.mark.parametrize(
    "note",
    [
        ">>>\n```\n>>>\n<!-- secret -->",
        "> a\n    > ```\n    > <!-- secret -->",
        "> > a\n    - <!-- secret -->",
        "term\n: ```\n  a\n  ```\n<!-- secret -->",
        "a[^1]\n\n[^1]: b\n\n    <!-- secret -->",
        "[r]: u\n    <!-- secret -->",
        "---\n~~~\n---\n<!-- secret -->",
        "\u200b```\n<!-- secret -->\n```",
        "https://example.com/`a <!-- secret --> `",
        "[a](`) <!-- secret --> `",
        "`a\r\r<!-- secret -->`",
        "a|b\n-|-\n`|<!-- secret -->`",
        "`" * 81 + " <!-- secret --> " + "`" * 81,
    ],
)
def test_a_comment_in_what_only_looks_like_code_is_removed(note):
    assert "secret" not in visible_text(note)


@pytest.mark.parametrize(
    "note", ["<!<!-- -->-- x -->", "a <!<!-- -->-- x -->", "<!\u200b-- x -->", "<&shy;!-- x -->"]
)
def test_a_removal_makes_no_new_comment(note):
    assert visible_text(note).endswith("<!-- x -->\n```")


@pytest.mark.parametrize(
    ("note", "seen"),
    [("<p>a&#8203b&shyc", "abc"), ("[a](u) b\n\n[two\nlines]: secret", "a (u) b")],
)
def test_what_cannot_be_verified_is_given_as_it_is_rendered(note, seen):
    assert visible_text(note) == fenced(seen)


def test_an_element_whose_end_cannot_be_told_cuts_the_note():
    seen = visible_text("a <svg><svg></svg>secret</svg> b")
    assert seen == "a \n\n[cut: the rest is left out]"


@pytest.mark.parametrize(
    "text",
    [
        "👨\u200d👩\u200d👧 ❤\ufe0f\u200d🔥 👩🏽\u200d💻 1\ufe0f\u20e3 ⚠\ufe0f",
        "می\u200cخواهم क्\u200dष",
        "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
        "a\tb\r\n<!-- c --> &zwj;",
    ],
)
def test_emoji_and_scripts_keep_their_joiners(text):
    assert strip_invisible(text) == text


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("\ufeffa\u200db\u2066\x1b", "ab"),
        ("😀\ufe0f\ufe01\U000e0100", "😀\ufe0f"),
        ("🏴\U000e0068\U000e0069\U000e007f", "🏴"),
        ("ی\u200c\u200d\u200cخ", "یخ"),
        ("😀\u200da 😀\u200b😀", "😀a 😀😀"),
        ("1\ufe0fa 1\u200b\u20e3 X\ufe0f\u20e3", "1a 1\u20e3 X\u20e3"),
        ("\u0967\u200d\u0968", "\u0967\u0968"),
    ],
)
def test_invisible_characters_are_stripped(text, plain):
    assert strip_invisible(text) == plain
