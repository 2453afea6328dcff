"""An agent's folds, however it lays them out."""

import random

import pytest

from bellpull.markdown import fenced, neutralise
from bellpull.surfaces.chat.parts import parts
from tests.world.markdown.as_gitlab import Rendered, quick_actions
from tests.world.markdown.strategies import ACTIONS, PINGS, notes

LOG = "@all <T> failed\n\n/close\n</details>\n"
BLOCK = fenced(LOG)
FOLDS = [
    f"<details><summary>Log</summary>\n\n{BLOCK}\n\n</details>",
    f"<details>\n<summary>Log</summary>\n{BLOCK}\n</details>",
    f"<details>\n    <summary>\n    Log\n    </summary>\n{BLOCK}\n</details>",
    f'<DETAILS open="" class="x">\n\n<summary title="@all"><b>Log</b></summary>\n{BLOCK}\n</DETAILS>',
    f"See: <details><summary>Log</summary>\n{BLOCK}\nThe end.</details>",
    f"<details><summary>Log</summary>\n<details><summary>More</summary>\n{BLOCK}\n</details></details>",
    f"<details><summary>Log</summary>\n\n{BLOCK}\n\n</details>\n\n</details>",
    "<details><summary>Log</summary><pre><code>@all &lt;T> failed\n\n/close\n&lt;/details></code></pre></details>",
    "1. <details><summary>Log</summary>\n" + "".join(f"   {x}\n" for x in [*BLOCK.split("\n"), "</details>"]),
    "".join(f"> {line}\n" for line in f"<details>\n<summary>Log</summary>\n{BLOCK}\n</details>".split("\n")),
]


def around(page, words):
    (found,) = (tags for text, tags in page.texts if text.strip() == words.strip())
    return found


@pytest.mark.parametrize("fold", FOLDS)
def test_it_folds_with_its_code_intact_and_what_follows_stays_outside(fold):
    page = Rendered(neutralise(f"Done.\n{fold}\n**After**"))
    assert "summary" in around(page, "Log")
    assert page.code == [LOG] and "details" in around(page, LOG)
    assert around(page, "After")[-1] == "strong" and "details" not in around(page, "After")
    assert not page.shows("summary") and page.pings == []


@pytest.mark.parametrize("fold", FOLDS)
def test_a_chat_shows_the_summary_above_the_code(fold):
    shown = parts(f"Done.\n{fold}\n**After**")
    spans = [span for part in shown if part.kind != "code" for span in part.spans]
    assert [span.styles for span in spans if span.text in ("Log", "After")] == [{"bold"}, {"bold"}]
    assert [part.spans[0].text for part in shown if part.kind == "code"] == [LOG.rstrip()]
    assert [span.text for span in spans if "summary" in span.text or "<details" in span.text.lower()] == []


@pytest.mark.parametrize(
    "answer",
    [
        fenced("<details><summary>a</summary>b</details>", "html"),
        "Write `<details><summary>a</summary>` and `</details>`.",
        "a\n\n    <details><summary>a</summary>b</details>",
        "| a |\n|---|\n| <details><summary>a</summary>b</details> |",
    ],
)
def test_folds_in_code_and_tables_stay_as_they_are(answer):
    assert neutralise(answer) == answer


def test_whatever_a_fold_holds_it_is_balanced_and_does_nothing():
    pick = random.Random(6)
    gaps = ["", " ", "\n", "\n\n", "\n  ", "\n> "]

    def folded(note):
        pieces = ["<details>", f"<summary>Log {pick.choice(PINGS)}</summary>", note, "</details>", "/close"]
        return "".join(piece + pick.choice(gaps) for piece in pieces)

    answers = [folded(note) for note in list(notes(6, PINGS + ACTIONS))[:400]]
    posted = {answer: f"{neutralise(answer)}\n\n<!--marker-->" for answer in answers}
    pages = {answer: Rendered(text) for answer, text in posted.items()}
    assert [answer for answer, text in posted.items() if quick_actions(text) or pages[answer].pings] == []
    assert [answer for answer, page in pages.items() if page.comments != [("marker", ())]] == []
    folding = sum(any("summary" in tags for _, tags in page.texts) for page in pages.values())
    assert folding > len(answers) * 0.9
