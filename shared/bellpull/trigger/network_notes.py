"""What people are told of a run's network limit: why it is not in force, and which hosts it refused."""

from bellpull.catalog.host_groups import group_with
from bellpull.errors import FlowError, Reason, Wording, until_mended
from bellpull.job_protocol import NetworkState
from bellpull.markdown import code_span
from bellpull.store.checkpoints import HostRefusals
from bellpull.store.records import Run

_LIST_CHARACTERS = 600
_CAUSES: dict[NetworkState | None, str] = {
    "no_capability": "The runner does not let the job make a network of its own.",
    "not_isolated": "The agent is not isolated.",
    "not_proven": "The job's own test of the limit failed.",
    None: "The job's script is of an earlier release, or did not report on the limit.",
}
_CAPABILITIES = (
    'On a Docker runner, set `cap_add = ["SYS_ADMIN", "NET_ADMIN"]` and, under AppArmor, '
    '`security_opt = ["apparmor:unconfined"]`, or else `privileged = true`. '
    "On Kubernetes, give the build container those capabilities and an unconfined AppArmor profile."
)
_PRIVILEGED_BUILD = "Check in CodeBuild that the build was privileged, and that its image starts as root."
_ISOLATE = (
    "Start the job as root in a container, with no `isolate: false` for its agent. "
    "On Kubernetes that takes `root_on_kubernetes: true`."
)
_OTHER_PLACE = "Use an image and a runner that do not have that fault."
_UPDATE = "Run `bellpull doctor`, which checks that the workspace has this release's job script."


def why_unlimited(run: Run) -> str:
    return run.network_cause or _CAUSES[run.network]


def remedy(runner: str, state: NetworkState | None) -> str:
    """Say how an admin lets the runner enforce the limit."""
    capabilities = _PRIVILEGED_BUILD if runner == "codebuild" else _CAPABILITIES
    remedies = {"no_capability": capabilities, "not_isolated": _ISOLATE, "not_proven": _OTHER_PLACE}
    return remedies.get(state or "", _UPDATE)


def advice(runner: str, state: NetworkState | None) -> Wording:
    fix = f"{remedy(runner, state)} Or let runs go on without the limit, with `network.required: false`."
    return Wording(
        "The run failed to start: its network limit is required, and is not in force.",
        until_mended(f"For whoever runs Bellpull: {fix}"),
    )


def limit_not_in_force(run: Run) -> FlowError:
    wording = advice(run.launched.runner, run.network)
    return FlowError(Reason.EXECUTE_WORKFLOW_FAILED, why_unlimited(run), wording=wording)


def network_warning(run: Run, refused: HostRefusals | None) -> str:
    """Return the ending's sentences about the limit, which are empty if there is nothing to say."""
    limit = run.launch.network_limit if run.launch else None
    if limit is None or limit.is_trial:
        return ""
    if run.lacks_network_limit and not limit.required:
        return f"This run had no network limit. {why_unlimited(run)} `bellpull doctor --live` has the remedy."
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
