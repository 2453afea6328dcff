"""What GitLab is asked for a job's deploy token. Nothing is sent."""

from datetime import datetime
from types import SimpleNamespace

import pytest

from bellpull.clients.gitlab.api import GitLab
from bellpull.errors import Refused
from bellpull.identity import deploy_tokens
from bellpull.trigger.ending import delete_deploy_tokens


class Projects(GitLab):
    """Each has the tokens 1 and 3 of the run `a`, and 2 of the run `ab`."""

    def __init__(self, refusals=None):
        self.calls, self._refusals = [], refusals or {}

    def pages(self, path):
        assert path.endswith("/deploy_tokens")
        runs = enumerate(["a", "ab", "a"], 1)
        return [{"id": number, "name": f"bellpull-{run}", "username": "u"} for number, run in runs]

    def call(self, verb, path, **values):
        if status := self._refusals.get(path):
            raise Refused("No.", status=status)
        self.calls.append((verb, path, values))
        return {"id": 1, "name": "", "username": ""}


def deletions(*project_ids):
    return [("delete", f"/projects/{each}/deploy_tokens/{n}", {}) for each in project_ids for n in (1, 3)]


def test_it_only_reads_the_repository_and_expires_in_two_days():
    gitlab = Projects()
    deploy_tokens.issue(gitlab, 5, "a", datetime.fromisoformat("2026-03-01T23:59:59.5Z").timestamp())
    asked = {"name": "bellpull-a", "scopes": ["read_repository"], "expires_at": "2026-03-03T23:59:59+00:00"}
    assert gitlab.calls == [("post", "/projects/5/deploy_tokens", asked)]


@pytest.mark.parametrize(("may_have_one", "deleted"), [(True, deletions(5, 6)), (False, [])])
def test_an_ending_deletes_the_runs_own_in_its_project_and_its_submodules(may_have_one, deleted):
    gitlab, launched = Projects(), SimpleNamespace(project=SimpleNamespace(id=5))
    services = SimpleNamespace(config=dict, gitlab_manager=lambda _: gitlab)
    run = SimpleNamespace(
        id="a", launched=launched, submodule_projects=[6], may_have_deploy_token=may_have_one
    )
    delete_deploy_tokens(services, run)
    assert gitlab.calls == deleted


def test_one_that_is_gone_already_is_no_fault():
    gitlab = Projects({"/projects/5/deploy_tokens/1": 404})
    deploy_tokens.delete_in_each(gitlab, [5], "a")
    assert gitlab.calls == deletions(5)[1:]


def test_a_refusal_is_raised_after_the_other_projects_tokens_are_deleted():
    gitlab = Projects({"/projects/5/deploy_tokens/1": 403, "/projects/6/deploy_tokens/1": 400})
    with pytest.raises(Refused) as raised:
        deploy_tokens.delete_in_each(gitlab, [5, 6, 7], "a")
    assert (raised.value.status, gitlab.calls) == (403, deletions(7))
