"""The routes by which a job claims its run, gets its brief and a clone token, and gives the token up."""

from collections.abc import Mapping
from typing import cast

from pydantic import Field

from bellpull.clients.gitlab.api import GitLab
from bellpull.constants import AGENT_TOOL
from bellpull.domain import Record, Role, noreply_address
from bellpull.errors import ApiError, FlowError, Reason, Refused, cannot_start
from bellpull.identity import deploy_tokens
from bellpull.identity.authors import reads_code
from bellpull.identity.composite import run_role
from bellpull.job_limits import (
    GRACE_SECONDS,
    MAX_ANSWER_BYTES,
    MAX_CHANGED_FILES,
    MAX_CHANGES_BYTES,
    MAX_EXPANDED_BYTES,
    MAX_KEPT_TEXT_BYTES,
    MAX_KNOWN_OBJECT_BYTES,
    MAX_NEW_OBJECT_BYTES,
    MAX_PATHS,
    MAX_SUBMODULES,
    OUTPUT_FILE_BYTES,
)
from bellpull.job_protocol import (
    ClaimReply,
    ClaimRequest,
    CloneSettings,
    GitIdentity,
    Isolation,
    JobBrief,
    NetworkState,
)
from bellpull.run_api.access import find_run, require_open
from bellpull.run_api.redaction import Redactor
from bellpull.run_api.reported_steps import ReportedSteps, merged_steps
from bellpull.runners.base import BadProof
from bellpull.runners.job_script import tool_source
from bellpull.services import Services
from bellpull.store.launch import Brief, Launch
from bellpull.store.records import ClaimedJob, Outcome, Run, RunFields
from bellpull.telemetry import count, logger
from bellpull.trigger import analytics
from bellpull.trigger.lost_runner import note_heartbeat
from bellpull.trigger.network_notes import limit_not_in_force
from bellpull.trigger.safely import safely
from bellpull.trigger.waking import announce_finish

_MAX_CAUSE_CHARACTERS = 200


def claim(services: Services, run_id: str, body: Mapping[str, str]) -> ClaimReply:
    proof = cast("ClaimRequest", body)  # Every key of it is optional, and holds text.
    run = find_run(services, run_id)
    if run is None or run.launch is None:
        raise ApiError(403, "No such run is waiting for a job.")
    launch, config = run.launch, services.config()
    try:
        job = services.runners[launch.runner].identify(run, config, proof)
    except BadProof as error:
        logger.warning("Claim refused", cause=str(error))
        count("ClaimsRefused")
        raise ApiError(403, str(error)) from error
    job = job.model_copy(update={"always_beats": proof.get("heartbeat") == "always"})
    is_repeat = _bind(services, run_id, job)
    if is_repeat:
        note_heartbeat(services, run_id)  # Until a claim is answered, the job has no token for heartbeats.
    try:
        if _requires_network_limit(launch) and proof.get("limits_network") != "yes":
            raise limit_not_in_force(run)
        brief = services.store.briefs.get(run_id)
        if brief is None:
            raise FlowError(Reason.EXECUTE_WORKFLOW_FAILED, "The run's brief has expired.")
        run_token = services.run_tokens.for_job(run_id, job.id)
        clone = _allow_clone(services, services.gitlab_manager(config), run, brief, is_repeat)
    except (FlowError, Refused) as error:
        failure = error if isinstance(error, FlowError) else cannot_start(str(error))
        raise _end(services, run_id, failure) from error
    safely("running", lambda: analytics.running(services, run.model_copy(update={"job": job})))
    logger.info("Run claimed", job=job.id)
    return {
        **cast("JobBrief", brief.model_dump()),
        "run_token": run_token,
        "time_limit_seconds": launch.time_limit_minutes * 60,
        "grace_seconds": GRACE_SECONDS,
        "max_answer_bytes": MAX_ANSWER_BYTES,
        "max_prompt_bytes": MAX_KEPT_TEXT_BYTES,
        "read_token": services.run_tokens.for_agent(run_id, job.id),
        "max_changed_paths": MAX_PATHS,
        "max_new_object_bytes": MAX_NEW_OBJECT_BYTES,
        "max_known_object_bytes": MAX_KNOWN_OBJECT_BYTES,
        "max_expanded_bytes": MAX_EXPANDED_BYTES,
        "output_files": OUTPUT_FILE_BYTES,
        "max_changes_bytes": MAX_CHANGES_BYTES,
        "max_changed_files": MAX_CHANGED_FILES,
        "clone": clone,
        "tool": {"name": AGENT_TOOL, "source": tool_source()},
    }


def _requires_network_limit(launch: Launch) -> bool:
    return launch.network_limit is not None and launch.network_limit.required


def _end(services: Services, run_id: str, failure: FlowError) -> ApiError:
    """End the run, and return the error that tells its job so."""
    services.store.runs.settle(run_id, Outcome.of(failure))
    announce_finish(services, run_id)
    return ApiError(410, "The run has ended.")


def _bind(services: Services, run_id: str, job: ClaimedJob) -> bool:
    """Bind the run to the first job that asks, and say whether that job is asking again."""
    runs = services.store.runs
    if runs.record(run_id, "claimed by its job", unless=("job", "outcome"), job=job):
        return False
    run = runs.get(run_id)
    # After the clone, the agent may be running and could find the job's proof.
    if run is None or (bound := require_open(run).job) is None or bound.id != job.id or run.cloned:
        raise ApiError(409, "The run is already claimed.")
    return True


def _allow_clone(
    services: Services, gitlab: GitLab, run: Run, brief: Brief, is_repeat: bool
) -> CloneSettings:
    launch = run.launched
    project = launch.project
    if run_role(gitlab, project.id, launch.service_account, launch.link, in_one_call=True) < Role.REPORTER:
        raise FlowError(Reason.UNAUTHORIZED, f"You or the service account may no longer read {project.path}.")
    username, password = ("", "") if launch.without_code else _login(services, gitlab, run, is_repeat)
    ref, branch = _checkout(launch)
    checkout = brief.place_settings.get("checkout")
    return {
        "url": project.clone_url,
        "username": username,
        "password": password,
        "ref": ref,
        "branch": branch,
        "ca_bundle": services.gitlab.ca_bundle,
        "target": launch.target_branch,
        "identity": _identity(launch),
        "depth": checkout["depth"] if checkout else launch.clone_depth,
        "max_submodules": MAX_SUBMODULES,
    }


def _login(services: Services, gitlab: GitLab, run: Run, is_repeat: bool) -> tuple[str, str]:
    """Issue the clone's token, and return its name and secret."""
    project, author = run.launched.project, run.launched.steered_by
    if author and not ((now := gitlab.project(project.id)) and reads_code(gitlab, now, author)):
        raise FlowError(Reason.UNAUTHORIZED, f"The issue's author may no longer read {project.path}.")
    if is_repeat:
        services.store.runs.record(run.id, None, reclaimed=True)
        deploy_tokens.delete_all(gitlab, project.id, run.id)
    token = deploy_tokens.issue(gitlab, project.id, run.id, services.clock())
    fields: RunFields = {"deploy_token_id": token.id, "claim_answered_at": services.clock()}
    if not services.store.runs.record(run.id, None, unless=("outcome",), **fields):
        # The run has ended, and its clean-up may have looked for tokens before this one existed.
        gitlab.delete_deploy_token(project.id, token.id)
        raise ApiError(410, "The run has ended.")
    return token.username, token.token


def _identity(launch: Launch) -> GitIdentity:
    """Return the git identity for the agent's own commits.

    Those commits are never pushed, so the account's real address is not worth a call to GitLab.
    """
    account = launch.service_account
    return {"name": account.username, "email": noreply_address(account, launch.project)}


def _checkout(launch: Launch) -> tuple[str | None, str | None]:
    """The ref to fetch, and the name of the branch in the job's clone."""
    branch = launch.continues.branch if launch.continues else launch.source_branch
    if launch.checked_out_merge_request and not launch.continues:
        # This ref is in the target project even when the branch is in a fork.
        return f"refs/merge-requests/{launch.merge_request_id}/head", branch
    return branch and f"refs/heads/{branch}", branch or "main"


class Cloned(Record):
    head_sha: str | None = Field(default=None, pattern="^[0-9a-f]{40}$")
    isolation: Isolation | None = None
    network: NetworkState | None = None
    network_cause: str = ""
    steps: ReportedSteps = ()


def cloned(services: Services, run: Run, report: Cloned) -> None:
    if not run.cloned:
        gitlab = services.gitlab_manager(services.config())
        if run.reclaimed:
            deploy_tokens.delete_all(gitlab, run.launched.project.id, run.id)
        elif run.deploy_token_id:
            gitlab.delete_deploy_token(run.launched.project.id, run.deploy_token_id)
        deploy_tokens.delete_in_each(gitlab, run.submodule_projects, run.id)
        run = _record_clone(services, run, report)
    if run.lacks_network_limit and _requires_network_limit(run.launched):
        raise _end(services, run.id, limit_not_in_force(run))
    require_open(run)


def _record_clone(services: Services, run: Run, report: Cloned) -> Run:
    fields: RunFields = {"cloned": True, "head_sha": report.head_sha, "isolation": report.isolation}
    if report.steps:
        fields["job_steps"] = merged_steps(run, report.steps, services.clock())
    if report.network:
        fields["network"] = report.network
        fields["network_cause"] = Redactor(services).redact(report.network_cause)[:_MAX_CAUSE_CHARACTERS]
    event = "cloned" if report.head_sha else "cloned nothing"
    return services.store.runs.record(run.id, event, **fields) or run
