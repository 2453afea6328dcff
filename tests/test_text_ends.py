import re

import pytest

from bellpull.text_ends import joined_ends, keep_ends


def test_a_text_that_just_fits_is_whole():
    assert keep_ends("é" * 100, 200) == "é" * 100
    assert "left out" in keep_ends("é" * 100, 199)


@pytest.mark.parametrize("word", ["word ", "€€ ", "x", "🙂"])
@pytest.mark.parametrize("cap", [1000, 1001, 1002, 1003])
def test_the_ends_fit_and_the_mark_counts_the_rest(word, cap):
    text = f"START {word * 2000} END"
    kept = keep_ends(text, cap)
    start, count, end = re.split(r"\n\[… ([\d,]+) bytes are left out here …\]\n", kept)
    assert cap - (620 if word == "x" else 20) < len(kept.encode()) <= cap
    assert text.startswith(start) and text.endswith(end) and "START" in start and "END" in end
    assert len((start + end).encode()) + int(count.replace(",", "")) == len(text.encode())


def test_no_cut_leaves_a_part_of_a_token():
    token = "glpat-" + "Q7_." * 10
    for cap in range(200, 300):
        assert set(keep_ends(f"{token} " * 50, cap).split("\n")[0].split()) == {token}
        assert set(keep_ends(f"{token} " * 50, cap).split("\n")[2].split()) == {token}


def test_what_was_lost_before_is_counted():
    assert joined_ends(b"a ", b" b", 1500, 100) == "a \n[… 1,500 bytes are left out here …]\n b"


def test_a_text_that_is_just_too_long_keeps_as_much_of_each_end():
    start, _, end = keep_ends("," * 1001, 1000).split("\n")
    assert len(start) == len(end) > 470


def test_half_of_a_surrogate_pair_is_replaced():
    assert keep_ends("a\ud83d", 100) == "a?"
