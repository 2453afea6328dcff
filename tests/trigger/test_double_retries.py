from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from bellpull.errors import FlowError
from bellpull.store.threads import ThreadLine
from bellpull.trigger.double_retries import RETRIED_ALREADY, refuse_second


@pytest.mark.parametrize(
    ("retry_of", "changed", "is_refused"),
    [
        ("a", {}, True),
        ("a", {"settled_at": 10}, True),
        ("a", {"settled_at": 9}, False),
        ("a", {"launch": None}, False),
        ("b", {}, False),
        (None, {"retry_of": None}, False),
    ],
)
def test_a_retry_gives_way_only_to_one_of_the_same_failure_that_ran_meanwhile(retry_of, changed, is_refused):
    other = SimpleNamespace(**{"retry_of": "a", "launch": True, "settled_at": None} | changed)
    services = SimpleNamespace(store=SimpleNamespace(runs={"other": other}))
    run = SimpleNamespace(retry_of=retry_of, created_at=10)
    line, past = ([], ["expired", "other"]) if other.settled_at else (["other"], [])
    with pytest.raises(FlowError) if is_refused else nullcontext() as raised:
        refuse_second(services, run, ThreadLine(line, past, []))
    assert not raised or (raised.value.reason, raised.value.wording) == ("stopped", RETRIED_ALREADY)
