"""What the end of a pipeline means: the end of a run, or a request to fix it."""

import re

from bellpull.catalog.flows import FIX_PIPELINE
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab, item_path
from bellpull.clients.gitlab.models import Commit, Item, Pipeline
from bellpull.constants import WORKSPACE_NAME
from bellpull.domain import COMMIT_TRAILER, Resource, run_id_for
from bellpull.services import Services
from bellpull.surfaces.drops import drop
from bellpull.surfaces.gitlab.events import PipelineEvent
from bellpull.surfaces.gitlab.request import GitLabRequest
from bellpull.surfaces.gitlab.screening import member_role
from bellpull.surfaces.gitlab.sponsors import lists_bot, screen_bots_act
from bellpull.surfaces.gitlab.triggers import bot_updates, repairs
from bellpull.surfaces.gitlab.triggers.flow_triggers import fire
from bellpull.surfaces.policy import cached_profile
from bellpull.trigger import check_on_run

_MERGED_RESULT = re.compile(r"refs/merge-requests/\d+/(merge|train)")
_TRAIN = re.compile(r"refs/merge-requests/\d+/train")


def handle_pipeline(services: Services, event: PipelineEvent) -> None:
    if event.project.path_with_namespace.lower().partition("/")[2] == WORKSPACE_NAME:
        check_on_run(services, event.object_attributes.name or "")
    elif event.object_attributes.status == "failed" and event.project.id:
        _request_fix(services, event, event.project.id)


def _request_fix(services: Services, event: PipelineEvent, project_id: int) -> None:
    config = services.config_for_screening(event.project.path_with_namespace)
    if not (enabled_flows := config.answering("pipeline_hooks")):
        return drop("no_trigger")
    gitlab = services.gitlab_manager(config)
    pipeline = gitlab.pipeline(project_id, event.object_attributes.id)
    if pipeline is None or pipeline.status != "failed" or pipeline.user is None:
        return drop("pipeline_not_failed")
    repairer = next((each for each in enabled_flows.values() if each.flow == FIX_PIPELINE), None)
    may_repair = repairer is not None and config.merged.run_pipelines
    if pipeline.user.id in config.settings.account_ids.values() and not may_repair:
        return drop("own_account")
    commit = _tested_commit(gitlab, project_id, pipeline)
    maker = repairs.run_that_made(services, project_id, commit) if commit and may_repair else None
    user = (maker.launched.on_behalf_of or maker.launched.user) if maker else pipeline.user
    flows = [repairer] if maker and repairer else list(enabled_flows.values())
    lending = next((each for each in flows if lists_bot(config, each, user)), None)
    if maker and maker.launched.on_behalf_of and not lending:
        return drop("no_sponsor")
    role = None if lending else member_role(gitlab, config, project_id, user)
    if commit and not maker and _is_own_commit(gitlab, config, commit):
        return drop("own_commit")  # Or each fix that fails would ask for another.
    if (item := _merge_request(gitlab, event, project_id, pipeline)) is None:
        return drop("no_merge_request")
    sha, resource = commit.id if commit else pipeline.sha, Resource(kind="merge_request", iid=item.iid)
    if not _is_current(gitlab, project_id, item, pipeline, sha):
        return drop("pipeline_outdated")
    enabled = lending or flows[0]
    request = GitLabRequest(
        # By the commit, since it can fail a branch pipeline, a merge request pipeline, and their retries.
        run_id=run_id_for("pipeline", project_id, sha),
        event="pipeline_hooks",
        user=user,
        account=enabled.service_account,
        manager_account=config.settings.manager_account,
        flow_reference=enabled.flow,
        project_id=project_id,
        project_path=event.project.path_with_namespace,
        parent=item_path(project_id, resource),
        resource=resource,
        pipeline_id=pipeline.id,
        role=role,
    )
    if lending:
        screen_bots_act(config, lending, user, project_id, item)
    if maker:
        return repairs.repair(services, config, lending, request, maker, pipeline)
    return (
        bot_updates.fix(services, config, lending, request, pipeline) if lending else fire(services, request)
    )


def _tested_commit(gitlab: GitLab, project_id: int, pipeline: Pipeline) -> Commit | None:
    """Return the commit that the pipeline tested. For a merged result, that is the source branch's head.

    A merged result is known by its ref, since a template can give it any message.
    """
    commit = gitlab.commit_named(project_id, pipeline.sha)
    if commit and len(commit.parent_ids) == 2 and _MERGED_RESULT.fullmatch(pipeline.ref):
        return gitlab.commit_named(project_id, commit.parent_ids[1])
    return commit


def _is_own_commit(gitlab: GitLab, config: PlaceConfig, commit: Commit) -> bool:
    # A commit names its committer by display name, and not by account.
    profiles = (cached_profile(gitlab, number) for number in config.settings.account_ids.values())
    return f"\n{COMMIT_TRAILER}: " in commit.message or any(
        profile and profile.name == commit.committer_name for profile in profiles
    )


def _merge_request(gitlab: GitLab, event: PipelineEvent, project_id: int, pipeline: Pipeline) -> Item | None:
    if named := event.merge_request:
        resource = Resource(kind="merge_request", iid=named.iid)
        return gitlab.item(project_id, resource) if named.target_project_id == project_id else None
    # A branch pipeline's event does not name the branch's merge request.
    return next(iter(gitlab.merge_requests_from(project_id, pipeline.ref)), None)


def _is_current(gitlab: GitLab, project_id: int, item: Item, pipeline: Pipeline, sha: str) -> bool:
    """Return whether the merge request is open, and the tested commit is still its head."""
    if item.state != "opened":
        return False
    # A train may test a squashed copy of the head. A push would have cancelled its pipeline.
    if item.sha == sha or _TRAIN.fullmatch(pipeline.ref):
        return True
    # A branch's pipeline can fail before the merge request shows its commit.
    branch = gitlab.branch(project_id, pipeline.ref) if pipeline.ref == item.source_branch else None
    return branch is not None and branch.commit.id == sha
