"""A run's network limit: the admin's list, and what the project's own file does to it."""

from collections.abc import Iterable
from typing import NamedTuple

from bellpull.brief.file_problems import FILE_NAME, located
from bellpull.catalog.config import JobEnvironment, NetworkOptions, Service
from bellpull.catalog.duo_files import NetworkPolicy
from bellpull.catalog.host_groups import HOST_GROUPS, expanded
from bellpull.catalog.problems import ConfigError
from bellpull.catalog.service_addresses import known_hosts_of, missing_key, ports_of, services_of
from bellpull.host_rules import HostRule, parse_host_rule
from bellpull.job_protocol import NetworkSettings, ServiceAddress
from bellpull.markdown import code_span
from bellpull.store.launch import RunNetwork

_NAMED_HOSTS = 5
_NO_LIMIT = (
    f"The `network_policy` in {FILE_NAME} was not used, because this project has no network limit. "
    "Whoever runs Bellpull can set `environment.network`."
)
_MAY_NOT_WIDEN = "Whoever runs Bellpull can add hosts to `network.allow`, or set `project_may_widen`."


class ChosenNetwork(NamedTuple):
    for_launch: RunNetwork | None = None
    for_job: NetworkSettings | None = None
    problems: tuple[str, ...] = ()


def choose_network(settings: JobEnvironment, own_file: bytes) -> ChosenNetwork:
    """Settle the limit. `own_file` is the content of the project's own file."""
    limit = settings.network_limit
    policy = _policy(own_file) if settings.network != "unlimited" else NetworkPolicy()
    if limit is None:
        is_ignored = isinstance(policy, NetworkPolicy) and policy != NetworkPolicy()
        return ChosenNetwork(problems=(_NO_LIMIT,) if is_ignored else ())
    return _limited(limit, policy, services_of(settings))


def bare_network(limit: NetworkOptions, own_file: bytes) -> ChosenNetwork:
    """Settle the limit of a run that an issue's author steers.

    The author may have no right to read the file, so the job gets no word of it. Each of the admin's entries
    that the file denies, even in part, is left out instead.
    """
    policy, whole = _policy(own_file), expanded(limit.allow)
    allow = []
    if isinstance(policy, NetworkPolicy):
        denied = [*map(parse_host_rule, policy.denied_domains)]
        allow = [host for host in whole if not _overlaps(parse_host_rule(host), denied)]
    return ChosenNetwork(
        RunNetwork(required=limit.required, project_denies=allow != whole),
        {"allow": allow, "deny": [], "required": limit.required, "services": []},
    )


def _overlaps(allowed: HostRule, denied: list[HostRule]) -> bool:
    """Whether a denied rule names one of the same hosts, at any port."""
    rule, others = allowed._replace(port=None), (each._replace(port=None) for each in denied)
    return any(rule.covers(other) or other.covers(rule) for other in others)


def _policy(own_file: bytes) -> NetworkPolicy | ConfigError:
    if not own_file:
        return NetworkPolicy()
    from bellpull.catalog.project_file import read_network_policy  # It loads YAML.

    try:
        return read_network_policy(own_file)
    except ConfigError as error:
        return error


def _limited(
    limit: NetworkOptions, policy: NetworkPolicy | ConfigError, services: list[Service]
) -> ChosenNetwork:
    if isinstance(policy, ConfigError):
        allow: list[str] = []
        deny: list[str] = []
        why = f"No host is allowed while it is unclear which ones {FILE_NAME} denies."
        problems = [f"{why} {located(policy.problems[0])}"] if limit.allow else []
    else:
        allow, problems = _allowed(limit, policy)
        deny = list(dict.fromkeys(policy.denied_domains))
    problems += [
        f"The network limit keeps the agent from the service {code_span(service.name)}, "
        f"until it has `{key}` in `bellpull.yaml`."
        for service in services
        if (key := missing_key(service))
    ]
    return ChosenNetwork(
        RunNetwork(required=limit.required, project_denies=bool(deny) or isinstance(policy, ConfigError)),
        {"allow": allow, "deny": deny, "required": limit.required, "services": _addresses(services)},
        tuple(problems),
    )


def _allowed(limit: NetworkOptions, policy: NetworkPolicy) -> tuple[list[str], list[str]]:
    """Return the allowed hosts, and a sentence for each part of the policy that was not used."""
    problems = []
    if policy.unused:
        problems.append(f"Part of `allowed_domains` in {FILE_NAME} was not used. {located(policy.unused)}")
    if policy.allow_all_unix_sockets:
        problems.append(f"`allow_all_unix_sockets` in {FILE_NAME} was not used: it would undo the limit.")
    recommended = list(HOST_GROUPS) if policy.include_recommended_allowed else []
    if limit.project_may_widen:
        return expanded([*limit.allow, *recommended, *policy.allowed_domains]), problems
    allow = expanded(limit.allow)
    beyond = _not_covered(policy.allowed_domains, allow)
    unused = [code_span(host) for host in beyond[:_NAMED_HOSTS]]
    unused += [f"{len(beyond) - _NAMED_HOSTS:,} more"] if beyond[_NAMED_HOSTS:] else []
    unused += ["`include_recommended_allowed`"] if _not_covered(expanded(recommended), allow) else []
    if unused:
        problems.append(f"Not used from {FILE_NAME}: {', '.join(unused)}. {_MAY_NOT_WIDEN}")
    return allow, problems


def _not_covered(wanted: Iterable[str], allow: list[str]) -> list[str]:
    rules = list(map(parse_host_rule, allow))
    return [
        str(each)
        for each in map(parse_host_rule, dict.fromkeys(wanted))
        if not any(rule.covers(each) for rule in rules)
    ]


def _addresses(services: list[Service]) -> list[ServiceAddress]:
    """Return where each service is. Of two that have the same name, the runner gives it to the first."""
    addresses: list[ServiceAddress] = []
    taken: set[str] = set()
    for service in services:
        hosts = [host for host in known_hosts_of(service) if host not in taken]
        taken.update(hosts)
        if hosts and (ports := ports_of(service)):
            addresses.append({"hosts": hosts, "ports": list(dict.fromkeys(ports))})
    return addresses
