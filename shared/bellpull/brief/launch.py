"""From a bundle to the start parameters and the brief of a run."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from bellpull.brief import flow_inputs, live_check, thread_subjects
from bellpull.brief.bundle import TriggerBundle
from bellpull.brief.earlier_findings import is_own_finding, recalled
from bellpull.brief.environment import choose_environment
from bellpull.brief.fork_limits import limited_agent
from bellpull.brief.instructions import about_replies, asks_for_merge_request, instructions_for
from bellpull.catalog.agents import header_variables, job_settings
from bellpull.catalog.check_flow import CHECK_FLOW
from bellpull.catalog.duo_files import PROJECT_FILE, RULES_FILE
from bellpull.catalog.flows import FlowConfig
from bellpull.catalog.versions import resolve_flow
from bellpull.catalog.view import PlaceConfig
from bellpull.changes.start_branch import branch_keys, find_start
from bellpull.clients.gitlab.models import Item
from bellpull.domain import CompositeIdentity
from bellpull.errors import FlowError, Reason
from bellpull.identity.forks import is_strangers_fork
from bellpull.job_protocol import AgentSettings, EnvironmentSettings, JobPlaceSettings
from bellpull.quoting import clip, extended, size
from bellpull.reading.surroundings import GoalPart, Surroundings, write_sections
from bellpull.services import Services
from bellpull.store.launch import Brief, Launch
from bellpull.store.records import Run

MAX_GOAL_BYTES = 128_000  # It has to fit one environment variable.
MAX_BRIEF_BYTES = 380_000  # It has to fit one row.
_MARKS_BYTES = 2_000
_TEMPLATE_BYTES = 6_000
_FACTS = {
    "issue_id",
    "merge_request_id",
    "source_branch",
    "target_branch",
    "workflow_definition",
    "flow_config_id",
    "flow_version",
}


def resolve(
    services: Services,
    bundle: TriggerBundle,
    link: CompositeIdentity | None,
    config: PlaceConfig,
    run: Run,
    in_gitlab: bool,
) -> tuple[Launch, Brief]:
    thread_key = run.thread_key
    if check := bundle.live_check:
        config, resolved = services.config(check.place), CHECK_FLOW
    else:
        resolved = resolve_flow(
            config, bundle.flow_reference, version=bundle.flow_version, user=bundle.current_user
        )
    # The workspace holds the job script, which runs with the model's key.
    may_change = "nothing" if bundle.project.is_workspace else resolved.config.may_change
    if may_change == "code_and_ci" and not bundle.may_change_ci:
        may_change = "code"
    numbers = {bundle.resource.kind: bundle.resource.iid} if bundle.resource else {}
    keys = [] if may_change == "nothing" else branch_keys(bundle.project.id, numbers.get("issue"), thread_key)
    gitlab = services.gitlab_manager(config)
    start = find_start(services.store, gitlab, bundle.project, bundle.resource, bundle.source_branch, keys)
    minutes = min(resolved.config.time_limit_minutes, config.limits.minutes_per_run)
    is_unmerged = "merge_request" in numbers and not start.is_merged
    on_strangers_fork = is_unmerged and is_strangers_fork(gitlab, bundle.project.id, start.asked_about)
    if check:
        environment = live_check.environment_for(gitlab, bundle.project, config, minutes)
    else:
        environment = choose_environment(
            gitlab, bundle.project, config, minutes, on_strangers_fork=on_strangers_fork
        )
    is_confidential = bundle.confidential
    if thread_key and not (in_gitlab or is_confidential):
        is_confidential = thread_subjects.is_confidential(services, gitlab, thread_key)
    launch = Launch(
        user=bundle.current_user,
        service_account=bundle.service_account,
        link=link,
        project=bundle.project,
        issue_id=numbers.get("issue"),
        merge_request_id=numbers.get("merge_request"),
        source_branch=start.source_branch,
        target_branch=start.target_branch,
        is_merged=start.is_merged,
        on_strangers_fork=on_strangers_fork,
        workflow_definition=resolved.flow.reference,
        feature_id=resolved.flow.feature_id,
        flow_config_id=resolved.flow_config_id,
        flow_config_schema_version=resolved.flow.flow_config_schema_version,
        flow_version=resolved.flow_version,
        catalog_version_id=resolved.catalog_version_id,
        may_change=may_change,
        time_limit_minutes=minutes,
        wait_limit_minutes=config.limits.minutes_waiting_for_runner,
        runner=config.settings.runner.type,
        image=environment.image,
        environment=environment.for_launch,
        continues=start.continues,
        hour=int(services.clock() // 3600),
        max_cost_usd=config.limits.max_reported_cost_usd,
        spend_limit_usd=config.limits.spend_per_run_usd,
        monthly_limit_usd=config.limits.monthly_spend_usd,
        confidential=is_confidential,
        readers=bundle.readers,
        answers_in_gitlab=in_gitlab,
        request_url=bundle.request_url,
        unasked=bundle.unasked,
        quiet=bundle.quiet,
    )
    return launch, _brief(
        services, bundle, launch, resolved.config, config, environment.for_job, start.asked_about
    )


def _brief(
    services: Services,
    bundle: TriggerBundle,
    launch: Launch,
    flow: FlowConfig,
    config: PlaceConfig,
    environment: EnvironmentSettings,
    merge_request: Item | None,
) -> Brief:
    context = dict(bundle.additional_context or {})
    needed: list[GoalPart] = []
    changed_paths: Sequence[str] = ()
    if flow.needs:
        gitlab = services.gitlab.acting_as(launch.service_account.username)
        context[flow.needs], needed, changed_paths = flow_inputs.gather(flow.needs, gitlab, launch, context)
    around, sections = None, []
    if bundle.resource:
        is_own = partial(is_own_finding, launch) if flow.review else None
        accounts = config.settings.account_ids.values()
        around = Surroundings(services, launch, bundle.resource, merge_request, accounts, is_own)
        sections = around.sections(bundle.discussion_id, flow.needs)
        if flow.review and merge_request:
            sections += recalled(services, launch, around, merge_request.sha)
    is_review = flow.needs == "diff"
    if is_review:
        from bellpull.brief.review_rules import review_rules  # It loads YAML.
    rules, problems = review_rules(services, launch, changed_paths) if is_review else ([], [])
    is_read = {PROJECT_FILE: config.environment.project_file, RULES_FILE: is_review}
    facts = {"project": launch.project.path, "requested_by": launch.user.username}
    template = bundle.project.merge_request_template
    brief = Brief(
        instructions="\n\n".join([instructions_for(flow, launch, config), *rules]),
        guidance_problems=tuple(problems),
        settings_files=tuple(path for path in is_read if is_read[path]),
        goal=bundle.goal,
        event=str(context.get("event", "")),
        context=context | facts | launch.model_dump(include=_FACTS, exclude_none=True),
        agent=live_check.agent_for(bundle.live_check, _agent_settings(config, launch)),
        environment=environment,
        place_settings=_place_settings(config),
        asks_for_merge_request=asks_for_merge_request(launch, config),
        merge_request_template=template and clip(template, _TEMPLATE_BYTES),
    )
    return _with_sections(brief, [*sections, *needed], around, bundle.discussion_id, flow, launch)


def _place_settings(config: PlaceConfig) -> JobPlaceSettings:
    wanted = set(JobPlaceSettings.__annotations__)
    return cast("JobPlaceSettings", config.merged.model_dump(mode="json", include=wanted))


def _agent_settings(config: PlaceConfig, launch: Launch) -> AgentSettings:
    agent, withholds = config.agent(), config.settings.withhold_variables
    settings = job_settings(agent)
    settings["header_variables"] = header_variables(config.settings)
    settings["withhold_variables"] = withholds
    return {**settings, **limited_agent(agent, withholds)} if launch.on_strangers_fork else settings


def _with_sections(
    brief: Brief,
    sections: list[GoalPart],
    around: Surroundings | None,
    own_thread: str | None,
    flow: FlowConfig,
    launch: Launch,
) -> Brief:
    room = MAX_GOAL_BYTES - size(brief.goal) - _MARKS_BYTES
    # Quotation marks and backslashes take twice their size in the row.
    for share in (room, room // 4, 0):
        goal = extended(brief.goal, write_sections(sections, share))
        threads = tuple(filter(None, [own_thread, *(around.quoted_threads if around else [])]))
        given = [around.threads[name] for name in threads if name in around.threads] if around else []
        whole = brief.model_copy(
            update={
                "goal": goal,
                "instructions": "\n\n".join(
                    [brief.instructions, *about_replies(flow, launch, given, own_thread)]
                ),
                "thread_ids": threads,
                "thread_digests": {thread.id: thread.digest(launch.service_account.id) for thread in given},
            }
        )
        if size(goal) <= MAX_GOAL_BYTES and size(whole.model_dump_json()) <= MAX_BRIEF_BYTES:
            return whole
    limits = f"A goal may have {MAX_GOAL_BYTES:,} bytes, and {MAX_BRIEF_BYTES:,} with its context."
    raise FlowError(Reason.MESSAGE_TOO_LONG, limits)
