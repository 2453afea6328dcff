"""Chooses the agent, the workspace and the account for a live check."""

from collections.abc import Iterator
from dataclasses import dataclass

from bellpull.brief.live_check import environment_for
from bellpull.catalog.problems import quoted, suggestion
from bellpull.catalog.view import PlaceConfig, WholeConfig
from bellpull.cli.doctor.finding import CheckResult, fine, setup_again
from bellpull.cli.doctor.gitlab_checks import as_manager
from bellpull.cli.doctor.live.waiting import Broken
from bellpull.cli.stack import Stack
from bellpull.cli.triggers import request_sync
from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project, ServiceAccount
from bellpull.runners.gitlab.workspace_project import find_or_create, find_workspace
from bellpull.trigger.limits import EVERYTHING

_OTHERS_NAMED = 5


@dataclass(frozen=True)
class CheckTarget:
    stack: Stack
    config: WholeConfig
    manager: GitLab
    place: PlaceConfig
    account: ServiceAccount
    workspace: Project

    @property
    def on_codebuild(self) -> bool:
        return self.config.settings.runner.type == "codebuild"

    def describe(self) -> CheckResult:
        chosen = environment_for(self.manager, self.workspace, self.place, run_minutes=1)
        image = f"the image {chosen.image}" if chosen.image else "the runner's own image"
        runner = "CodeBuild" if self.on_codebuild else "GitLab CI"
        text = f"Trying the agent of {self.place.path}, {self.place.agent_name}, in {image} on {runner}."
        problems = chosen.for_launch.problems
        return CheckResult("warn", " ".join([text, *problems])) if problems else fine(text)


def places_to_try(config: WholeConfig) -> list[str]:
    """Return the configured groups and projects in which an account works, outermost first."""
    paths = sorted(config.scopes, key=lambda path: (path.count("/"), path))
    return [path for path in paths if _account_in(config.at(path))]


def choose_target(stack: Stack, path: str | None, flow: str | None = None) -> CheckTarget:
    config, manager = as_manager(stack)
    if (pause := stack.store.pauses.get(EVERYTHING)) and pause.paused:
        raise Broken(f"New runs are paused. {pause.note}".strip(), "Run `bellpull resume`.")
    places = places_to_try(config)
    if not places:
        raise Broken("No flow is enabled anywhere.", "Enable one in bellpull.yaml, and run `bellpull apply`.")
    place = config.at(places[0] if path is None else path.strip("/")).for_flow(flow)
    if flow is not None and flow not in config.flows:
        raise Broken(f"There is no flow {quoted(flow)}.", suggestion(flow, config.flows))
    choose = f"Give --for one of these, or a path below it: {', '.join(places[:_OTHERS_NAMED])}."
    if (account := _account_in(place)) is None:
        raise Broken(f"Bellpull is not enabled for '{place.path}'.", choose)
    if manager.group_id(place.path) is None and manager.project(place.path) is None:
        fix = f"Check the path. If it is right: {setup_again(place.path)}"
        raise Broken(f"{config.settings.manager_account} sees no group or project {place.path}.", fix)
    return CheckTarget(stack, config, manager, place, account, _workspace(stack, manager, place))


def untried(target: CheckTarget) -> Iterator[CheckResult]:
    """Name a path for each combination of workspace, agent and environment that was not tried."""
    kinds = {_kind(target.place): target.place.path}
    places = [target.config.at(path) for path in places_to_try(target.config)]
    for place in places:
        kinds.setdefault(_kind(place), place.path)
    for place in places:
        for flow in dict.fromkeys(name for scope in place.scopes.values() for name in scope.flows):
            kinds.setdefault(_kind(place.for_flow(flow)), f"{place.path} --flow {flow}")
    if others := list(kinds.values())[1:]:
        more = f" and {len(others) - _OTHERS_NAMED} more" if others[_OTHERS_NAMED:] else ""
        yield CheckResult(
            "skip",
            f"Another workspace, agent or environment serves {', '.join(others[:_OTHERS_NAMED])}{more}.",
            f"Run `bellpull doctor --live --for {others[0]}`.",
        )


def _kind(place: PlaceConfig) -> tuple[str, str, str]:
    return place.top_level.path, place.agent_name, place.environment.model_dump_json()


def _account_in(place: PlaceConfig) -> ServiceAccount | None:
    flows = [*place.answering("mention").values(), *place.enabled_flows()]
    if flows:
        return flows[0].service_account
    return place.assistant if place.scopes else None


def _workspace(stack: Stack, manager: GitLab, place: PlaceConfig) -> Project:
    """Return the workspace project, creating it on first use as any request does."""
    if found := find_workspace(manager, place.top_level.path):
        return found
    stack.workspaces.ensure(place, recheck=True)
    made = find_or_create(manager, place.top_level.path)
    request_sync(stack, [made.path])
    return made
