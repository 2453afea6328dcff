"""What the commands show of measured tokens, and of isolation."""

import json

from tests.world.run_api import CALL, report


def test_an_unknown_model_is_shown_without_a_price(world, command):
    world.ask()
    job = world.job()
    job.claim()
    job.call("cloned", {"head_sha": job.head(), "isolation": "not_root"})
    report(job, 1, CALL | {"model": "our-own", "input_tokens": 5}, CALL | {"model": "<@all>"})
    job.finish()
    shown = command("runs", "show", job.run_id).stdout
    assert "our-own: 1 calls, 5 tokens in" in shown and "100,000 out, no known price; others: " in shown
    assert "the job was not root" in shown
    (row,) = json.loads(command("usage", "--json").stdout)
    assert (row["cost_usd"], row["runs_without_cost"], row["unpriced_tokens"]) == (0, 1, 200_005)
