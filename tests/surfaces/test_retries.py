from types import SimpleNamespace

import pytest

from bellpull.errors import Reason
from bellpull.store.launch import Launch
from bellpull.store.records import Outcome, Run
from bellpull.surfaces.retries import last_failure

LAUNCH = Launch.model_construct()


def failed(run_id, **fields):
    outcome = Outcome(reason=Reason.STOPPED)
    return Run(id=run_id, adapter_key="a", request={}, created_at=0, outcome=outcome).model_copy(
        update=fields
    )


def meant(*ended, is_own=False):
    run = last_failure(SimpleNamespace(store=None), ended, lambda _run: is_own)
    return run and run.id


@pytest.mark.parametrize(
    ("fields", "is_own", "counts"),
    [
        ({"launch": LAUNCH}, False, True),
        ({"waiting": True}, False, True),
        ({}, True, True),
        ({}, False, False),
    ],
)
def test_another_persons_failure_counts_only_if_it_was_authorised(fields, is_own, counts):
    assert (meant(failed("a", **fields), is_own=is_own) == "a") == counts


def test_a_retry_that_never_ran_counts_unless_another_ran_in_its_place():
    first, unrun = failed("first", launch=LAUNCH), failed("unrun", retry_of="first", waiting=True)
    assert meant(first, unrun) == "unrun"
    assert meant(first, failed("ran", retry_of="first", launch=LAUNCH), unrun) == "ran"
    assert meant(first, failed("new", waiting=True)) == "new"
