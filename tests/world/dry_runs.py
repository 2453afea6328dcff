"""Starts dry runs, and reads what the command would print for them."""

import json
import re
import subprocess
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from io import StringIO

import typer

from bellpull.cli.run import show_ending, submit
from bellpull.store.dry_runs import DryRun
from bellpull.surfaces.direct import Task
from tests.world import aws
from tests.world.changes.publishing import NEW
from tests.world.reviews.posted import finding, hand_in_review
from tests.world.world import SHOP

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


class Witness:
    """Notes what the functions ask of GitLab from now on."""

    def __init__(self, world):
        self._world, self._calls = world, []
        self._refs, self._rows = self._read_refs(), self._shared_rows()
        world.around_http = self._note

    def _note(self, name, perform):
        if self._world._running:
            self._calls.append(name.removeprefix("gitlab:").replace(" /gitlab/", " /"))
        return perform()

    def _read_refs(self):
        gitlab = self._world.gitlab._gitlab
        path = gitlab.repository(gitlab.state.project("acme/web/shop")).path
        return subprocess.check_output(["git", "-C", path, "for-each-ref"])

    @staticmethod
    def _shared_rows():
        return deepcopy([row for row in aws.rows() if not row["pk"]["S"].startswith(("RUN#", "LIMIT#"))])

    def assert_no_trace(self):
        shop, workspace = map(self._world.gitlab.project_id, ("acme/web/shop", "acme/bellpull-workspace"))
        # Only queries go to /api/graphql.
        allowed = (
            rf"GET .*|HEAD .*|POST /api/graphql|POST /api/v4/projects/{workspace}/pipeline(s/\d+/cancel)?"
            rf"|POST /api/v4/projects/{shop}/deploy_tokens|DELETE /api/v4/projects/{shop}/deploy_tokens/\d+"
        )
        assert self._calls
        writes = [name for name in self._calls if not re.fullmatch(allowed, name)]
        assert not writes, " ".join(writes)
        assert self._world.api("owner").http_list(f"{SHOP}/deploy_tokens") == []
        assert self._read_refs() == self._refs
        assert self._shared_rows() == self._rows
