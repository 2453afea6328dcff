"""The time and the cost in `bellpull runs list`."""

import json

import pytest

from bellpull.store.model_use import Metered, ModelUse

PRICED, FREE, UNPRICED = ModelUse(cost_usd=1.5), ModelUse(cost_usd=0), ModelUse(input_tokens=9)


@pytest.mark.parametrize(
    ("cost", "uses", "shown", "note"),
    [
        (1.5, [PRICED], "$1.50", ""),
        (0, [FREE], "$0.00", ""),
        (0.004, [ModelUse(cost_usd=0.004)], "<$0.01", ""),
        (1.5, [PRICED, UNPRICED], "$1.50+", "+"),
        (0, [FREE, UNPRICED], "?", "?"),
        (1.5, [ModelUse(cost_usd=1.5, estimated_calls=1)], "~$1.50", "~"),
        (2, [UNPRICED], "~$2.00", "~"),
        (0, [], "?", "?"),
        (None, [UNPRICED], "?", "?"),
    ],
)
def test_a_cost_says_how_sure_it_is(world, command, cost, uses, shown, note):
    world.ask()
    job = world.job()
    job.start()
    world.clock.now += 75
    job.finish()
    metered = Metered(models={str(number): use for number, use in enumerate(uses)})
    world.services.store.runs.record(job.run_id, None, cost_usd=cost, metered=metered)
    _, _, row, *legend = command("runs", "list").stdout.splitlines()
    assert row.split()[-5:] == ["1", "min", "15", "s", shown]
    assert "".join(line[:1] for line in legend) == note
    (listed,) = json.loads(command("runs", "list", "--json").stdout)
    assert (listed["seconds"], listed["cost_usd"]) == (75, cost)


def test_a_run_with_no_job_has_neither(world, command):
    world.ask(username="guest")
    assert command("runs", "list").stdout.split()[-1] == "gitlab_note"
    (listed,) = json.loads(command("runs", "list", "--json").stdout)
    assert (listed["seconds"], listed["cost_usd"], listed["cost_is_estimate"]) == (None, None, False)


def test_a_deep_projects_row_is_neither_cut_nor_folded(world, command):
    world.ask()
    run = world.workflow(world.answer(cost_usd=1).run_id)
    path = "acme/platform-engineering/payments-and-billing/services/subscription-invoice-renderer"
    launch = run.launch.model_copy(update={"project": run.launch.project.model_copy(update={"path": path})})
    world.services.store.runs.record(run.id, None, launch=launch)
    row = command("runs", "list").stdout.splitlines()[2].split()
    assert (row[0], row[4], row[-1]) == (run.id, path, "~$1.00")
