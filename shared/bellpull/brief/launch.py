"""Settles the start parameters of a run from its bundle."""

from bellpull.action_table import KINDS
from bellpull.brief import live_check, thread_subjects
from bellpull.brief.assembly import SettledRun, assemble
from bellpull.brief.bundle import TriggerBundle
from bellpull.brief.diff_wait import wait_for_diff
from bellpull.brief.dry_run import as_tried
from bellpull.brief.environment import ChosenEnvironment, choose_environment, steered_environment
from bellpull.brief.mcp_servers import servers_for
from bellpull.catalog.check_flow import CHECK_FLOW
from bellpull.catalog.enablement import nearest_enablements
from bellpull.catalog.flows import TRIAGE, FlowConfig
from bellpull.catalog.versions import ResolvedFlow, resolve_flow
from bellpull.catalog.view import PlaceConfig
from bellpull.changes.start_branch import EarlierWork, Start, find_start
from bellpull.domain import CompositeIdentity, User
from bellpull.identity.authors import reads_code
from bellpull.identity.forks import is_strangers_fork
from bellpull.services import Services
from bellpull.store.dry_runs import DryRunIdentity
from bellpull.store.launch import Brief, Launch
from bellpull.store.records import Run


def resolve(
    services: Services,
    bundle: TriggerBundle,
    link: CompositeIdentity | None,
    config: PlaceConfig,
    run: Run,
    in_gitlab: bool,
) -> tuple[Launch, Brief]:
    """Settle the launch, and have the brief written for it."""
    if check := bundle.live_check:
        config, resolved = services.config(check.place).for_flow(check.flow), CHECK_FLOW
    else:
        config = config.for_flow(bundle.flow_reference)
        if bundle.dry_run:
            config = as_tried(config, bundle.flow_reference, bundle.dry_run)
        resolved = resolve_flow(
            config, bundle.flow_reference, version=bundle.flow_version, user=bundle.current_user
        )
    plan = _Plan(services, bundle, config, resolved, run.thread_key)
    if _number(bundle, "merge_request") and plan.start.asked_about:
        wait_for_diff(plan.start.asked_about, run.tries, is_needed=resolved.config.needs == "diff")
    is_confidential = bundle.confidential
    if run.thread_key and not (in_gitlab or is_confidential):
        is_confidential = thread_subjects.is_confidential(
            services, plan.gitlab, run.thread_key, bundle.project
        )
    launch = plan.launch(link, is_confidential, in_gitlab)
    launch = launch.model_copy(update={"mcp": servers_for(plan.gitlab, launch, bundle, config)})
    about = plan.start.asked_about
    settled = SettledRun(
        services, bundle, launch, resolved.config, config, about, run.id, run.retry_of, run.adapter_key
    )
    return launch, assemble(settled, plan.environment.for_job)


def may_change_code(bundle: TriggerBundle, config: PlaceConfig) -> bool:
    """Return whether the bundle's run may change anything. This makes no call."""
    if bundle.live_check or bundle.is_plan:
        return False
    flow = resolve_flow(config, bundle.flow_reference, version=bundle.flow_version, user=bundle.current_user)
    return _may_change(bundle, flow.config) != "nothing"


class _Plan:
    """What a run may change, which branch it starts from, and where it works."""

    def __init__(
        self,
        services: Services,
        bundle: TriggerBundle,
        config: PlaceConfig,
        resolved: ResolvedFlow,
        thread_key: str | None,
    ) -> None:
        self.services, self.bundle, self.config, self.resolved = services, bundle, config, resolved
        self.gitlab = gitlab = services.gitlab_manager(config)
        self.may_change = _may_change(bundle, resolved.config)
        self.author = author = _steering_author(bundle)
        self.without_code = author is not None and not reads_code(gitlab, bundle.project, author)
        self.start = start = Start(None) if self.without_code else self._find_start(thread_key)
        self.minutes = min(resolved.config.time_limit_minutes, config.limits.minutes_per_run)
        is_unmerged = _number(bundle, "merge_request") is not None and not start.is_merged
        self.on_strangers_fork = is_unmerged and is_strangers_fork(
            gitlab, bundle.project.id, start.asked_about
        )
        self.environment = self._choose_environment()

    def _find_start(self, thread_key: str | None) -> Start:
        bundle, project = self.bundle, self.bundle.project
        start = find_start(self.gitlab, project, bundle.resource, bundle.source_branch)
        if self.may_change == "nothing" and _number(bundle, "issue") is None:
            return start  # A review reads the very merge request that it comments on.
        work = EarlierWork(
            self.services.store, self.gitlab, project.id, bundle.resource, bundle.source_branch
        )
        return work.continued(start, thread_key)

    def _choose_environment(self) -> ChosenEnvironment:
        project = self.bundle.project
        if check := self.bundle.live_check:
            chosen = live_check.environment_for(self.gitlab, project, self.config, self.minutes)
            return live_check.with_trial_limit(chosen, check, self.config)
        if self.author:
            return steered_environment(self.gitlab, project, self.config, self.minutes)
        return choose_environment(
            self.gitlab, project, self.config, self.minutes, on_strangers_fork=self.on_strangers_fork
        )

    def launch(self, link: CompositeIdentity | None, is_confidential: bool, in_gitlab: bool) -> Launch:
        bundle, config, resolved, start = self.bundle, self.config, self.resolved, self.start
        refs = start.asked_about.diff_refs if start.asked_about else None
        is_enforced = bundle.service_account.composite_identity_enforced
        return Launch(
            user=bundle.current_user,
            service_account=bundle.service_account,
            link=link,
            project=bundle.project,
            issue_id=_number(bundle, "issue"),
            merge_request_id=_number(bundle, "merge_request"),
            source_branch=start.source_branch,
            target_branch=start.target_branch,
            is_review=resolved.config.needs == "diff",
            diff_base=refs.base_sha if refs else None,
            diff_head=refs.head_sha if refs else None,
            is_merged=start.is_merged,
            is_closed=start.asked_about is not None and start.asked_about.state == "closed",
            on_strangers_fork=self.on_strangers_fork,
            workflow_definition=resolved.flow.reference,
            feature_id=resolved.flow.feature_id,
            flow_config_id=resolved.flow_config_id,
            flow_config_schema_version=resolved.flow.flow_config_schema_version,
            flow_version=resolved.flow_version,
            catalog_version_id=resolved.catalog_version_id,
            # Only here, so that a plan starts from the branch that the work would.
            may_change="nothing" if bundle.is_plan else self.may_change,
            may_do=_may_do(bundle, resolved.config, config),
            is_plan=bundle.is_plan,
            time_limit_minutes=self.minutes,
            wait_limit_minutes=config.limits.minutes_waiting_for_runner,
            runner=config.settings.runner.type,
            image=self.environment.image,
            environment=self.environment.for_launch,
            continues=start.continues,
            hour=int(self.services.clock() // 3600),
            max_cost_usd=config.limits.max_reported_cost_usd,
            spend_limit_usd=config.limits.spend_per_run_usd,
            monthly_limit_usd=config.limits.monthly_spend_usd,
            confidential=is_confidential,
            readers=bundle.readers,
            answers_in_gitlab=in_gitlab,
            request_url=bundle.request_url,
            clone_depth=config.merged.checkout.depth,
            unasked=bundle.unasked,
            is_scheduled=bundle.is_scheduled,
            on_behalf_of=bundle.on_behalf_of,
            steered_by=self.author,
            without_code=self.without_code,
            quiet=bundle.quiet,
            dry_run=DryRunIdentity(link=link, is_enforced=is_enforced) if bundle.dry_run else None,
        )


def _steering_author(bundle: TriggerBundle) -> User | None:
    """Return whose rights bound a sponsored run on a new issue, or any triage, whatever the settings say."""
    if bundle.on_behalf_of and (bundle.additional_context or {}).get("event") == "issue_opened":
        return bundle.on_behalf_of
    return bundle.current_user if bundle.flow_reference == TRIAGE else None


def _may_change(bundle: TriggerBundle, flow: FlowConfig) -> str:
    if _steering_author(bundle):
        return "nothing"
    # The workspace holds the job script, which runs with the model's key.
    may_change = "nothing" if bundle.project.is_workspace else flow.may_change
    if may_change == "code_and_ci" and not bundle.may_change_ci:
        may_change = "code"
    return may_change


def _may_do(bundle: TriggerBundle, flow: FlowConfig, config: PlaceConfig) -> tuple[str, ...]:
    if bundle.is_plan or bundle.live_check:
        return ()
    entry = nearest_enablements(config.scopes).get(bundle.flow_reference)
    kinds = dict.fromkeys(flow.may_do if entry is None or entry.may_do is None else entry.may_do)
    is_steered = _steering_author(bundle) is not None
    return tuple(kind for kind in kinds if not is_steered or "issue" in KINDS[kind].on)


def _number(bundle: TriggerBundle, kind: str) -> int | None:
    """Return the number of the request's item, if the item is of that kind."""
    return bundle.resource.iid if bundle.resource and bundle.resource.kind == kind else None
