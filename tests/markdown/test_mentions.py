import pytest

from bellpull.markdown import MAX_NESTING, find_mentions, lines_mentioning


@pytest.mark.parametrize(
    "note",
    [
        *[
            "@bot fix it",
            "@Bot, fix it",
            "(@bot) fix it",
            "cc:@bot",
            "thanks @bot.",
            "@bot's",
            "@bot/",
            "é@bot",
        ],
        *[
            "@bot do this and @bot do that",
            "@bot...",
            "@bot/.",
            "@bot @...",
            "&#64;bot",
            "\\\\@bot",
            "a\r\n@bot\r\n",
        ],
        *["- @bot", "1. a\n   - @bot", "- [ ] @bot", "# @bot", "@bot\n===", "a|b\n-|-\n1|@bot"],
        *["*@bot*", "**@bot**", "_@bot_", "__please @bot__", "~~@bot~~", "[@bot]", "` @bot"],
        "<details><summary>x</summary>\n@bot\n</details>",
        "<details>\n\n@bot\n\n</details>",
        "> quoted\n\n@bot",
        ">>>\nquoted\n>>>\n@bot",
        ">>>\n```\n>>>\n@bot",
        "<blockquote>a</blockquote>\n\n@bot",
        "<code>a</code> @bot",
        "It costs $5, @bot, or $6",
        "https://example.com @bot",
        "a <!-- @bot",
        "a[^1]\n\n[^1]: @bot",
    ],
)
def test_the_note_addresses_the_account(note):
    assert find_mentions(note) == ["bot"]


@pytest.mark.parametrize(
    "note",
    [
        *["ops@bot.example", "a@bot", "a_@bot", "@bot-", "@bot_", "@bot-staging", "@bot.old", "@bot/team"],
        *["\\@bot", "`@bot`", "`` ` @bot ``", "`a\n@bot`", "```\n@bot\n```", "~~~\n@bot", "    @bot"],
        *["- a\n\n  ```\n  @bot\n  ```", "$@bot$", "$`@bot`$", "$$\n@bot\n$$", "---\na: @bot\n---"],
        *["> @bot", "> a\n@bot", "> > a\n    - b\n@bot", "- > @bot", ">>>\n@bot\n>>>", ">>>\na\n\n@bot"],
        *[">>>>\n>>>\na\n>>>\n@bot\n>>>>", "- >>>\n  a\n\n  @bot\n  >>>", ">>> [!note]\n\n@bot\n>>>"],
        *["<blockquote>\n\n@bot\n\n</blockquote>", "<BLOCKQUOTE><blockquote></blockquote>@bot"],
        *["[@bot](u)", "[a](@bot)", "[a](u '@bot')", "[@bot][r]\n\n[r]: u", "[r]: u '@bot'", "[[@bot]]"],
        *["https://example.com/@bot", "www.example.com/@bot", "<https://example.com/@bot>", "![@bot](u)"],
        *["<!-- @bot -->", "a <!-- @bot -->", "<!--\n\n@bot", "<div>\n<!--\n\n@bot", "<script>@bot</script>"],
        *["<code>@bot</code>", "<pre>\n@bot\n</pre>", "<a href=u>@bot</a>", "<b title='@bot'>a</b>"],
        *["a|b\n-|-\n1|2|@bot", "[^1]: @bot", "```py @bot\n```", "![a](u){@bot}"],
    ],
)
def test_the_note_does_not_address_the_account(note):
    assert "bot" not in find_mentions(note)


def test_names_come_in_order_and_once():
    note = "<div>@Zed</div>\n\n@my\\_bot, @a.b-c and @zed, not @group/sub"
    assert find_mentions(note) == ["zed", "my_bot", "a.b-c"]


def test_a_name_loses_only_the_punctuation_at_its_end():
    assert find_mentions("@botX. and @.bot") == ["botx", ".bot"]


def test_only_the_lines_that_address_the_account_are_its_request():
    note = "\n@bot fix it\nnot this\n\n> @bot quoted\n\n`@bot` @bot-staging a@bot @bot.old\n\n- and test it, @Bot."
    assert lines_mentioning(note, "bot") == "@bot fix it\n- and test it, @Bot."


def test_no_line_of_a_note_that_is_too_deep_addresses_the_account():
    assert lines_mentioning("@bot fix it\n\n" + "> " * (MAX_NESTING + 1) + "a", "bot") == ""
