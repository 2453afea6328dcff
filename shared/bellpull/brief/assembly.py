"""Puts the parts of a prompt together, with the job's settings, into a run's brief."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

from bellpull.brief import flow_inputs, live_check
from bellpull.brief.bundle import TriggerBundle
from bellpull.brief.earlier_findings import earlier_review_parts, is_own_finding
from bellpull.brief.earlier_runs import earlier_run_parts
from bellpull.brief.fork_limits import limited_agent
from bellpull.brief.goal import extended
from bellpull.brief.goal_parts import GoalPart, write_sections
from bellpull.brief.instructions import (
    about_other_requests,
    about_replies,
    asks_for_merge_request,
    instructions_for,
)
from bellpull.brief.surroundings import Surroundings
from bellpull.brief.task_items import TaskItems
from bellpull.catalog.agents import header_variables, job_settings, servers_for_job, under_network_limit
from bellpull.catalog.duo_files import PROJECT_FILE, RULES_FILE
from bellpull.catalog.flows import FlowConfig
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.models import Item
from bellpull.constants import AGENT_TOOL
from bellpull.errors import FlowError, Reason
from bellpull.job_protocol import AgentSettings, EnvironmentSettings, JobPlaceSettings
from bellpull.quoting import clip, size
from bellpull.services import Services
from bellpull.store.launch import AboutAgent, Brief, Launch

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


@dataclass(frozen=True)
class SettledRun:
    """What is known of a run once its launch is settled. Each part of the prompt is written from this."""

    services: Services
    bundle: TriggerBundle
    launch: Launch
    flow: FlowConfig
    config: PlaceConfig
    merge_request: Item | None
    """The merge request that the request is about."""
    run_id: str
    retry_of: str | None
    adapter_key: str


@dataclass
class _Draft:
    """What the parts have written so far."""

    context: dict[str, Any]
    instructions: list[str] = field(default_factory=list)
    sections: list[GoalPart] = field(default_factory=list)
    """Quoted material, which follows the surface's goal."""
    problems: list[str] = field(default_factory=list)
    """What the thread is told is wrong with the project's files."""
    around: Surroundings | None = None
    """The item's page, if the request is about an item."""
    quotes_confidential: bool = False
    quoted_issues: tuple[tuple[int, int], ...] = ()


def assemble(run: SettledRun, environment: EnvironmentSettings) -> Brief:
    """Write the brief. `environment` is the job's part of the chosen environment."""
    launch, config, draft = run.launch, run.config, _write_parts(run)
    is_read = {PROJECT_FILE: config.environment.project_file, RULES_FILE: run.flow.needs == "diff"}
    facts = {"project": launch.project.path, "requested_by": (launch.steered_by or launch.user).username}
    template = None if launch.steered_by else launch.project.merge_request_template
    brief = Brief(
        instructions="\n\n".join(draft.instructions),
        guidance_problems=tuple(draft.problems),
        settings_files=tuple(path for path in is_read if is_read[path]),
        goal=run.bundle.goal,
        event=str(draft.context.get("event", "")),
        context=draft.context | facts | launch.model_dump(include=_FACTS, exclude_none=True),
        agent=live_check.agent_for(run.bundle.live_check, _agent_settings(config, launch)),
        about_agent=_about_agent(config),
        environment=environment,
        place_settings=_place_settings(config),
        item_digests=run.bundle.item_digests,
        quotes_confidential=draft.quotes_confidential,
        quoted_issues=draft.quoted_issues,
        asks_for_merge_request=asks_for_merge_request(launch, config),
        merge_request_template=template and clip(template, _TEMPLATE_BYTES),
    )
    return _fitted(run, draft, brief)


def _write_parts(run: SettledRun) -> _Draft:
    """Write the quoted sections and the instructions, each in order. A new part is one more call here."""
    draft = _Draft(context=dict(run.bundle.additional_context or {}))
    # Read first, since a flow cannot start without its input.
    needed = _flow_input(run, draft)

    _add_surroundings(run, draft)
    _add_task(run, draft)
    draft.sections += needed.sections

    draft.instructions.append(instructions_for(run.flow, run.launch, run.config, run.adapter_key))
    _add_review_rules(run, draft, needed.changed_paths)
    return draft


def _flow_input(run: SettledRun, draft: _Draft) -> flow_inputs.Gathered:
    """Gather what the flow needs, and put it into the context."""
    if not run.flow.needs:
        return flow_inputs.Gathered("", [])
    gitlab = run.services.gitlab.acting_as(run.launch.service_account.username)
    gathered = flow_inputs.gather(run.flow.needs, gitlab, run.launch, draft.context)
    draft.context[run.flow.needs] = gathered.text
    return gathered


def _add_surroundings(run: SettledRun, draft: _Draft) -> None:
    services, launch, flow = run.services, run.launch, run.flow
    if run.bundle.resource is None:
        return
    is_own = partial(is_own_finding, launch) if flow.review else None
    accounts = run.config.settings.account_ids.values()
    draft.around = Surroundings(services, launch, run.bundle.resource, run.merge_request, accounts, is_own)
    draft.sections += draft.around.sections(run.bundle.discussion_id, flow.needs)
    if flow.review and run.merge_request:
        draft.sections += earlier_review_parts(services, launch, draft.around, run.merge_request.sha)


def _add_task(run: SettledRun, draft: _Draft) -> None:
    around, resource, own_thread = draft.around, run.bundle.resource, run.bundle.discussion_id
    if around is None or resource is None:
        return
    items = TaskItems(run.services, run.launch, resource, around)
    command = f"{AGENT_TOOL} links --{resource.kind.replace('_', '-')} {resource.iid}"
    draft.sections += around.optional("related issues and merge requests", command, items.sections)
    draft.quotes_confidential, draft.quoted_issues = items.is_confidential, tuple(items.issues)
    draft.sections += earlier_run_parts(
        run.services.store,
        filter(None, [around.notes, *items.notes]),
        run.config.settings.account_ids.values(),
        own_run=run.run_id,
        retried=run.retry_of,
        own_thread=own_thread,
        quoted_threads=lambda: {own_thread or "", *around.quoted_threads, *items.quoted_threads},
    )


def _add_review_rules(run: SettledRun, draft: _Draft, changed_paths: Sequence[str]) -> None:
    if run.flow.needs == "diff":
        from bellpull.brief.review_rules import review_rules  # It loads YAML.

        rules, problems = review_rules(run.services, run.launch, changed_paths)
        draft.instructions += rules
        draft.problems += problems


def _place_settings(config: PlaceConfig) -> JobPlaceSettings:
    wanted = set(JobPlaceSettings.__annotations__)
    return cast("JobPlaceSettings", config.merged.model_dump(mode="json", include=wanted))


def _about_agent(config: PlaceConfig) -> AboutAgent:
    agent = config.agent()
    system = PRESETS[agent.preset].system_instructions if agent.preset and not agent.command else None
    return AboutAgent(name=config.agent_name, preset=agent.preset, system_instructions=system)


def _agent_settings(config: PlaceConfig, launch: Launch) -> AgentSettings:
    agent, withholds = config.agent(), config.settings.withhold_variables
    settings = job_settings(under_network_limit(agent) if launch.network_limit else agent)
    settings["header_variables"] = header_variables(config.settings)
    settings["withhold_variables"] = withholds
    if launch.mcp_servers:
        settings["mcp_servers"] = servers_for_job(agent)
    is_limited = launch.on_strangers_fork or launch.steered_by is not None
    return {**settings, **limited_agent(agent, withholds)} if is_limited else settings


def _fitted(run: SettledRun, draft: _Draft, brief: Brief) -> Brief:
    """Add as much of the quoted material as the goal and the brief's row have room for."""
    room = MAX_GOAL_BYTES - size(brief.goal) - _MARKS_BYTES
    # Quotation marks and backslashes take twice their size in the row.
    for share in (room, room // 4, 0):
        whole = _with_sections(run, draft, brief, share)
        if size(whole.goal) <= MAX_GOAL_BYTES and size(whole.model_dump_json()) <= MAX_BRIEF_BYTES:
            return whole
    limits = f"A goal may have {MAX_GOAL_BYTES:,} bytes, and {MAX_BRIEF_BYTES:,} with its context."
    raise FlowError(Reason.MESSAGE_TOO_LONG, limits)


def _with_sections(run: SettledRun, draft: _Draft, brief: Brief, room: int) -> Brief:
    """Add the sections to the goal, and the instructions for replying in the threads that they quote."""
    around, own_thread = draft.around, run.bundle.discussion_id
    goal = extended(brief.goal, write_sections(draft.sections, room))
    threads = tuple(filter(None, [own_thread, *(around.quoted_threads if around else [])]))
    given = [around.threads[name] for name in threads if name in around.threads] if around else []
    replying = about_replies(run.flow, run.launch, given, own_thread)
    replying += about_other_requests(run.launch, given, own_thread)
    return brief.model_copy(
        update={
            "goal": goal,
            "instructions": "\n\n".join([brief.instructions, *replying]),
            "thread_ids": threads,
            "thread_digests": {thread.id: thread.digest(run.launch.service_account.id) for thread in given},
        }
    )
