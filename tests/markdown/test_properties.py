"""Properties, judged by what an unmodified markdown-it renders."""

import re
from html.parser import HTMLParser
from urllib.parse import unquote

from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from bellpull.markdown import code_span, fenced, find_mentions, neutralise, strip_invisible, visible_text

FRAGMENTS = [
    *["\n", "\n", "\n", "\n\n", " ", "  ", "    ", "\t", "\r", "a", "\\", "\u200b", "\u200d", "😀", "\ufe0f"],
    *["`", "`", "``", "```", "~~~", "> ", ">>>", "- ", "2. ", "# ", "---", "===", "|", "-|-", "*", "_", "$"],
    *["[", "]", "](", ")", "![", "[r]", "[r]: ", "[^1]", ": ", '"', "http://a.b/", "<", ">", "&"],
    *["<!--", "-->", "<div>", "<br>", "<a ", "<pre>", "<?", "@", "@all", "&#64;all", "%40all", "/close"],
]
notes = st.lists(st.sampled_from(FRAGMENTS), max_size=30).map("".join)
repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=120)
PING = re.compile(r"(?<![A-Za-z0-9_])@\w", re.ASCII)
RENDERER = MarkdownIt("commonmark").enable("table")


class Page(HTMLParser):
    def __init__(self, markdown):
        super().__init__()
        self.pings, self.comments, self._literal = [], [], 0
        self.feed(RENDERER.render(markdown))
        self.close()

    def handle_starttag(self, tag, attrs):
        self._literal += tag in ("code", "a")
        if PING.match(target := unquote(dict(attrs).get("href") or "")):
            self.pings.append(target)

    def handle_endtag(self, tag):
        self._literal -= tag in ("code", "a")

    def handle_data(self, data):
        if not self._literal:
            self.pings += PING.findall(data)

    def handle_comment(self, data):
        self.comments.append(data)


@repeatable
@given(notes)
def test_a_neutral_answer_pings_nobody_and_leaves_nothing_open(answer):
    posted = neutralise(answer) + "\n\n@end\n\n<!--ours-->"
    page = Page(posted)
    assert (page.pings, page.comments) == (["@e"], ["ours"])
    assert find_mentions(posted) == ["end"]


@repeatable
@given(notes)
def test_only_fenced_lines_of_a_neutral_answer_start_with_a_slash(answer):
    posted = neutralise(answer)
    code = {line for token in RENDERER.parse(posted) if token.type == "fence" for line in range(*token.map)}
    assert {number for number, line in enumerate(posted.split("\n")) if line.startswith("/")} <= code


@repeatable
@given(notes)
def test_a_second_application_changes_nothing(note):
    for function in (neutralise, visible_text, strip_invisible):
        assert function(function(note)) == function(note)


@repeatable
@given(notes, notes)
def test_a_comment_that_is_hidden_is_removed(before, after):
    # GitLab reads these in ways that the renderer here does not know.
    note = re.sub(r">>>|---|: |http|\r", "", f"{before}<!--secret-->{after}")
    hidden = any("secret" in comment for comment in Page(note).comments)
    assert not (hidden and "secret" in visible_text(note))


@repeatable
@given(notes)
def test_wrapped_text_comes_out_as_it_went_in(text):
    text = text.replace("\r", "") + "a"
    assert [token.content for token in RENDERER.parse(fenced(text))] == [text + "\n"]
    assert neutralise(fenced(text)) == fenced(text)
    _, paragraph, _ = RENDERER.parse(code_span(text))
    assert [token.content for token in paragraph.children] == [text.replace("\n", " ")]
