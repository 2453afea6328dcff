"""Where a run works: the admin's `environment`, and what the project's own file adds to it."""

from typing import Any, NamedTuple

from bellpull.brief.file_problems import FILE_NAME, located
from bellpull.brief.fork_limits import held_back_note, limited_agent
from bellpull.brief.job_notes import SETUP_COMMAND
from bellpull.brief.network import ChosenNetwork, bare_network, choose_network
from bellpull.catalog.config import Agent, JobEnvironment, Service
from bellpull.catalog.duo_files import MAX_PROJECT_FILE_BYTES, PROJECT_FILE, ProjectFile
from bellpull.catalog.images import holds_image, is_allowed, is_image
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.service_addresses import hosts_of, services_of
from bellpull.catalog.view import PlaceConfig
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.lists import file_start
from bellpull.clients.gitlab.transport import suppress_refusal
from bellpull.domain import Project
from bellpull.job_protocol import EnvironmentSettings
from bellpull.markdown import code_span
from bellpull.store.launch import RunEnvironment


class ChosenEnvironment(NamedTuple):
    image: str | None
    for_launch: RunEnvironment
    for_job: EnvironmentSettings

    def with_network(self, network: ChosenNetwork) -> "ChosenEnvironment":
        """Add the limit, if there is one, and tell the thread and the agent its problems."""
        problems = [*self.for_launch.problems, *network.problems]
        for_launch = self.for_launch.model_copy(update={"network": network.for_launch, "problems": problems})
        for_job = self.for_job | {"notes": [*self.for_job["notes"], *network.problems]}
        if network.for_job:
            for_job["network"] = network.for_job
        return ChosenEnvironment(self.image, for_launch, for_job)


def choose_environment(
    gitlab: GitLab,
    project: Project,
    config: PlaceConfig,
    run_minutes: int,
    *,
    on_strangers_fork: bool = False,
) -> ChosenEnvironment:
    settings = config.environment
    content = _file_content(gitlab, project, settings)
    own, problems = _own_file(content)
    image = settings.image
    if own.image and own.image != (image or config.image):
        if refusal := _refusal(own.image, settings, project):
            problems.append(f"The `image` in {FILE_NAME} was not used: {refusal}")
        else:
            image = own.image
    scripts = {"setup": settings.setup, "setup_script": own.setup_script}
    if on_strangers_fork:
        scripts, told = _for_strangers_fork(config, scripts)
        problems += told
    seconds = _step_seconds(settings, run_minutes)
    services = services_of(settings)
    for_launch = RunEnvironment(
        has_own_image=image is not None,
        as_root=settings.as_root,
        runner_tags=tuple(settings.runner_tags),
        # In a CI file, a service's `ports` are only for GitLab's web terminal.
        services=[service.model_dump(exclude_defaults=True, exclude={"ports"}) for service in services],
        install_seconds=seconds if settings.install else 0,
        problems=problems,
    )
    for_job: EnvironmentSettings = {
        "install": settings.install,
        "setup": scripts["setup"],
        "setup_script": scripts["setup_script"],
        "seconds": seconds,
        "notes": [*map(_described, services), *problems],
    }
    if settings.setup_on_demand and _can_call_setup(config.agent()):
        for_job["setup_on_demand"] = True
    chosen = ChosenEnvironment(image or config.image, for_launch, for_job)
    return chosen.with_network(choose_network(settings, content))


def steered_environment(
    gitlab: GitLab, project: Project, config: PlaceConfig, run_minutes: int
) -> ChosenEnvironment:
    """Return the bare environment, without the hosts that the project's own file denies."""
    settings = config.environment
    has_hosts = settings.network_limit and settings.network_limit.allow
    return bare_environment(
        config, run_minutes, _file_content(gitlab, project, settings) if has_hosts else b""
    )


def bare_environment(config: PlaceConfig, run_minutes: int, own_file: bytes = b"") -> ChosenEnvironment:
    """Return only the admin's image, `install` and network limit, for a run that an issue's author steers.

    It builds nothing, and set-up, services and the project's file can hold what the author may not read.
    """
    settings = config.environment
    seconds = _step_seconds(settings, run_minutes)
    for_launch = RunEnvironment(
        has_own_image=settings.image is not None,
        as_root=settings.as_root,
        runner_tags=tuple(settings.runner_tags),
        install_seconds=seconds if settings.install else 0,
    )
    for_job: EnvironmentSettings = {
        "install": settings.install,
        "setup": None,
        "setup_script": None,
        "seconds": seconds,
        "notes": [],
    }
    chosen = ChosenEnvironment(settings.image or config.image, for_launch, for_job)
    limit = settings.network_limit
    return chosen.with_network(bare_network(limit, own_file)) if limit else chosen


def _can_call_setup(agent: Agent) -> bool:
    """A plain command may be a linter, which reads no prompt and needs set-up before it starts."""
    return not agent.command or bool(agent.protocol) or SETUP_COMMAND in agent.command


def _step_seconds(settings: JobEnvironment, run_minutes: int) -> int:
    """Install and set-up each get a third of the run at most, so the agent always has its turn."""
    return min(settings.timeout_minutes * 60, run_minutes * 20)


def _for_strangers_fork(config: PlaceConfig, scripts: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the set-up scripts that may run, and a note on all that is held back."""
    allowed = scripts if config.environment.setup_on_forks else dict.fromkeys(scripts)
    withholds = config.settings.withhold_variables
    held = limited_agent(config.agent(), withholds)["held_variables"]
    skips_setup = any(scripts.values()) and not any(allowed.values())
    return allowed, held_back_note(held, withholds_variables=withholds, skips_setup=skips_setup)


def _file_content(gitlab: GitLab, project: Project, settings: JobEnvironment) -> bytes:
    """Read the file from the default branch, so that a merge request cannot choose what runs it."""
    if settings.project_file and project.default_branch:
        with suppress_refusal(404):
            ref = f"refs/heads/{project.default_branch}"
            return file_start(gitlab, project.id, PROJECT_FILE, ref, MAX_PROJECT_FILE_BYTES)
    return b""


def _own_file(content: bytes) -> tuple[ProjectFile, list[str]]:
    """Return what the project's own file sets, and its problems."""
    if not content:
        return ProjectFile(), []
    from bellpull.catalog.project_file import read_project_file  # It loads YAML.

    try:
        own = read_project_file(content)
    except ConfigError as error:
        return ProjectFile(), [f"{FILE_NAME} was not used. {located(error.problems[0])}"]
    return own, [f"Part of {FILE_NAME} was not used. {located(own.unknown_key)}"] if own.unknown_key else []


def _refusal(image: str, settings: JobEnvironment, project: Project) -> str | None:
    if not is_image(image):
        return "it must be a plain name, such as `ruby:3.4`, with no variable."
    if holds_image(project.group, image):
        return f"{code_span(image)} is in the workspace project's registry, which an agent could write to."
    if not is_allowed(image, settings.allowed_images):
        return f"{code_span(image)} is not among the `allowed_images`. Ask whoever runs Bellpull to add it."
    return None


def _described(service: Service) -> str:
    host = hosts_of(service)[0]
    variables = ", ".join(f"{name}={value}" for name, value in service.variables.items())
    started = f", started with {variables}" if variables else ""
    return f"The service {service.name} runs beside you at the host `{host}`{started}."
