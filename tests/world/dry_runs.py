"""Starts dry runs, and reads what the command would print for them."""

import json
from contextlib import redirect_stdout, suppress
from io import StringIO

import typer

from bellpull.cli.run import show_ending, submit
from bellpull.store.dry_runs import DryRun
from bellpull.surfaces.direct import Task
from tests.world.changes.publishing import NEW
from tests.world.reviews.posted import finding, hand_in_review

CREATE = {"action": "create_issue", "title": "More", "description": "A follow-up."}
REVIEW = {"workflow_definition": "code_review/v1", "merge_request_id": 1}


def ask(world, *, goal="Tidy up.", user="developer", agent=None, instructions=None, is_dry=True, **where):
    task = Task(goal=goal, project="acme/web/shop", **{"workflow_definition": "developer/v1"} | where)
    dry_run = DryRun(agent=agent, instructions=instructions) if is_dry else None
    run_id = submit(world.stack, task, user, dry_run=dry_run)
    world.pump()
    return run_id


def started(world, **request):
    ask(world, **request)
    job = world.job()
    assert job.start()
    return job


def finished(world, job, **result):
    job.finish(**result)
    world.drain()
    return printed(world, job.run_id)


def with_everything(world):
    """A job that has handed in a change and a finding, and is about to finish."""
    job = started(world, merge_request_id=1)
    assert job.hand_in(NEW)[0] == hand_in_review(job, [finding("This rounds down.")]) == 200
    return job


def printed(world, run_id):
    """The output of `--json`."""
    run = world.workflow(run_id)
    assert run.closed_at
    with redirect_stdout(StringIO()) as output, suppress(typer.Exit):
        show_ending(world.stack.store, run, as_json=True)
    return json.loads(output.getvalue())
