"""Which commit counts as a run's, and which failed pipeline is worth a run."""

from types import SimpleNamespace as Fake

import pytest

from bellpull.clients.gitlab.models import Commit
from bellpull.domain import run_id_for
from bellpull.errors import PassingFault
from bellpull.surfaces.gitlab.triggers.pipelines import _is_current
from bellpull.surfaces.gitlab.triggers.repairs import run_that_made

RUN, OTHER = run_id_for("run"), run_id_for("other")


def is_maker(*trailers, **fields):
    usual = {"launch": Fake(project=Fake(id=1)), "is_publishing": False, "publication": Fake(commit="made")}
    run = Fake(**usual | fields)
    commit = Commit(id="made", message="".join(f"\nBellpull-Run: {each}" for each in trailers))
    return run_that_made(Fake(store=Fake(runs={RUN: run})), 1, commit) is run


def test_the_last_trailer_names_the_run():
    assert is_maker(OTHER, OTHER, RUN) and not is_maker(RUN, OTHER) and not is_maker()


@pytest.mark.parametrize(
    "fields",
    [
        {"launch": Fake(project=Fake(id=2))},
        {"publication": Fake(commit="another")},
        {"launch": None},
        {"publication": None},
    ],
    ids=["another project", "another commit", "never started", "no commit"],
)
def test_the_run_has_to_know_the_commit_too(fields):
    assert not is_maker(RUN, **fields)


def test_a_run_that_is_still_publishing_is_waited_for():
    with pytest.raises(PassingFault):
        is_maker(RUN, is_publishing=True, publication=None)


@pytest.mark.parametrize(
    ("state", "shown", "ref", "head", "is_current"),
    [
        ("opened", "tested", "refs/merge-requests/1/head", None, True),
        ("closed", "tested", "topic", "tested", False),
        ("opened", "other", "topic", "other", False),
        ("opened", "other", "topic", "tested", True),
        ("opened", "other", "topic", None, False),
        ("opened", "other", "elsewhere", "tested", False),
        ("opened", "other", "refs/merge-requests/1/train", None, True),
    ],
)
def test_only_the_head_of_an_open_merge_request_is_fixed(state, shown, ref, head, is_current):
    gitlab = Fake(branch=lambda *_: head and Fake(commit=Fake(id=head)))
    item = Fake(state=state, sha=shown, source_branch="topic")
    assert _is_current(gitlab, 1, item, Fake(ref=ref), "tested") == is_current
