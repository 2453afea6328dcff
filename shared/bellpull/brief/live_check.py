"""Where the run of `bellpull doctor --live` differs from any other."""

import shlex

from bellpull.brief.environment import ChosenEnvironment, choose_environment
from bellpull.brief.network import ChosenNetwork
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.domain import Project
from bellpull.job_protocol import AgentSettings
from bellpull.store.admin_requests import LiveCheck
from bellpull.store.launch import RunNetwork

_WITHOUT_MODEL = "The job ran to its end. The model was not called."


def environment_for(
    gitlab: GitLab, workspace: Project, config: PlaceConfig, run_minutes: int
) -> ChosenEnvironment:
    """Choose the environment of the place that is checked.

    The set-up scripts are left out, since they need that place's own checkout.
    """
    project = gitlab.project(config.path) if "/" in config.path else None
    chosen = choose_environment(gitlab, project or workspace, config, run_minutes)
    return chosen._replace(for_job=chosen.for_job | {"setup": None, "setup_script": None})


def with_trial_limit(chosen: ChosenEnvironment, check: LiveCheck, config: PlaceConfig) -> ChosenEnvironment:
    """Where no network limit is set, have the job try one, so that it reports whether it can.

    A real agent might miss its hosts, and CodeBuild would need a privileged build, so those go without.
    """
    if chosen.for_launch.network or check.with_model or config.settings.runner.type == "codebuild":
        return chosen
    return chosen.with_network(
        ChosenNetwork(
            RunNetwork(required=False, is_trial=True),
            {"allow": [], "deny": [], "required": False, "services": []},
        )
    )


def agent_for(check: LiveCheck | None, agent: AgentSettings) -> AgentSettings:
    """Return the agent's settings for a run.

    A live check without the model installs the agent, and runs `echo` in its place.
    """
    if check is None or check.with_model:
        return agent
    return agent | {"command": f"echo {shlex.quote(_WITHOUT_MODEL)}", "output": None, "protocol": ""}
