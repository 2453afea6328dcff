"""What people are told of a run's network limit: why it is not in force, and which hosts it refused."""

from bellpull.catalog.host_groups import group_with
from bellpull.errors import NOT_STARTED, FlowError, Reason, Wording, until_mended
from bellpull.job_protocol import NetworkState
from bellpull.markdown import code_span
from bellpull.store.checkpoints import HostRefusals
from bellpull.store.records import Run

_LIST_CHARACTERS = 600
_CAUSES: dict[NetworkState | None, str] = {
    "no_capability": "the runner does not let the job make a network of its own",
    "not_isolated": "the agent is not isolated",
    "not_proven": "the job's own test of it failed",
    None: "the job's script is of an earlier release, or did not report on it",
}
_CAPABILITY = (
    'On a Docker runner, set `cap_add = ["SYS_ADMIN"]` and, under AppArmor, '
    '`security_opt = ["apparmor=unconfined"]`, or else `privileged = true`. '
    "On Kubernetes, give the build container that capability and an unconfined AppArmor profile."
)
_PRIVILEGED_BUILD = "Check in CodeBuild that the build was privileged, and that its image starts as root."
_ISOLATE = (
    "Give the agent `isolate: true`, and start its job as root in a container. "
    "On Kubernetes that takes `root_on_kubernetes: true`."
)
_UPDATE = "Run `bellpull doctor`, which checks that the workspace has this release's job script."


def why_unlimited(state: NetworkState | None) -> str:
    return _CAUSES[state]


def remedy(runner: str, state: NetworkState | None) -> str:
    """Say how an admin lets the runner enforce the limit."""
    if state == "not_isolated":
        return _ISOLATE
    if runner == "codebuild":
        return _PRIVILEGED_BUILD
    return _CAPABILITY if state else _UPDATE


def advice(runner: str, state: NetworkState | None) -> Wording:
    fix = f"{remedy(runner, state)} Or let runs go on without the limit, with `network.required: false`."
    return Wording(NOT_STARTED, until_mended(f"For whoever runs Bellpull: {fix}"))


def limit_not_in_force(runner: str, state: NetworkState | None) -> FlowError:
    detail = f"The network limit is required, and is not in force: {why_unlimited(state)}."
    return FlowError(Reason.EXECUTE_WORKFLOW_FAILED, detail, wording=advice(runner, state))


def network_warning(run: Run, refused: HostRefusals | None) -> str:
    """Return the ending's sentences about the limit, which are empty if there is nothing to say."""
    limit = run.launch.network_limit if run.launch else None
    if limit is None or limit.is_trial:
        return ""
    if run.cloned and run.network != "on" and not limit.required:
        cause = why_unlimited(run.network)
        return f"This run had no network limit: {cause}. `bellpull doctor --live` gives the remedy."
    if refused is None:
        return ""
    groups = [f"`{name}`" for name in dict.fromkeys(filter(None, map(group_with, refused.hosts)))]
    in_groups = f", by name or with {', '.join(groups)}" if groups else ""
    unless = ", unless the project's `network_policy` denies it" if limit.project_denies else ""
    return (
        f"The network limit refused {_listed(refused)}. If the work needs a host, whoever runs Bellpull "
        f"can add it to `environment.network.allow`{in_groups}{unless}."
    )


def _listed(refused: HostRefusals) -> str:
    """List as many hosts as fit, each as code, so that none becomes a link."""
    shown, length = [], 0
    for host in refused.hosts:
        length += len(host)
        if length <= _LIST_CHARACTERS:
            shown.append(code_span(host))
    if not shown:
        return "hosts whose names cannot be shown"
    return ", ".join(shown) + (" and more" if refused.has_more or refused.hosts[len(shown) :] else "")
