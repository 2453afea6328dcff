"""Checks across the fields of a configuration. To add one, write a function and list it at the end."""

import re
import unicodedata
from collections.abc import Callable, Iterator

from bellpull.catalog.config import Config, Enablement, Flag, Scope, Section
from bellpull.catalog.enablement import firing_events, nearest_enablements, own_enablements, scopes_at
from bellpull.catalog.flows import BUILT_IN, CUSTOM_REFERENCE, Flow, catalog
from bellpull.catalog.merging import merge
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.problems import Finding, Location, quoted, suggestion
from bellpull.catalog.versions import newest_under
from bellpull.cli.config.change_checks import wider_changes_are_explained
from bellpull.cli.config.environment_checks import (
    codebuild_can_give_the_environment,
    images_are_outside_the_workspace,
)
from bellpull.cli.config.image_checks import small_image_serves_the_agents
from bellpull.cli.config.mcp_checks import (
    agents_can_have_their_servers,
    header_variables_are_the_servers_own,
    server_tokens_are_out_of_other_agents_reach,
    servers_are_of_one_kind,
    servers_have_no_written_token,
)
from bellpull.cli.config.model_checks import (
    header_secrets_are_out_of_reach,
    models_have_one_price,
    presets_honour_their_settings,
)
from bellpull.cli.config.network_checks import (
    optional_limits_can_hold,
    required_limits_can_hold,
    services_fit_the_limit,
)
from bellpull.cli.config.schedule_checks import (
    schedules_are_small_enough,
    schedules_have_their_flows,
    schedules_have_times,
)
from bellpull.cli.config.sponsor_checks import (
    sponsors_and_bots,
    sponsors_are_not_listed_bots,
    sponsors_have_an_effect,
)
from bellpull.errors import FlowError
from bellpull.trigger_table import AUTOMATIC, NEED_LABEL

Check = Callable[[Config], Iterator[Finding]]

_LINKING: Flag = "ai_flow_triggers_use_composite_identity"
# What web pages and word processors make of spaces, quotes and an option's leading dashes.
_TYPESET = re.compile(r"[\u00a0\u202f\u3000]|(?<!\S)[\u2018\u201c\u2013\u2014](?=\S)")


def scopes(config: Config) -> Iterator[tuple[Location, Scope]]:
    yield from ((("groups", path), scope) for path, scope in config.groups.items())
    yield from ((("projects", path), scope) for path, scope in config.projects.items())


def flow_accounts(config: Config) -> Iterator[tuple[Location, str]]:
    for at, scope in scopes(config):
        for reference, enablement in scope.flows.items():
            if enablement.service_account:
                yield (*at, "flows", reference, "service_account"), enablement.service_account


def people(config: Config) -> Iterator[tuple[Location, str]]:
    """Yield the GitLab users that runs are made for without their signing in."""
    for team, workspace in config.slack.workspaces.items():
        for slack_id, name in workspace.users.items():
            yield ("slack", "workspaces", team, "users", slack_id), name
    for tenant_id, tenant in config.teams.tenants.items():
        for object_id, name in tenant.users.items():
            yield ("teams", "tenants", tenant_id, "users", object_id), name
    for user_id, name in config.whatsapp.users.items():
        yield ("whatsapp", "users", user_id), name
    for client, settings in config.webhook_clients.items():
        yield ("webhook_clients", client, "user"), settings.user
    yield from sponsors_and_bots(config)
    for name, schedule in config.schedules.items():
        yield ("schedules", name, "user"), schedule.user


def people_are_not_accounts(config: Config) -> Iterator[Finding]:
    accounts = config.account_names
    for at, name in people(config):
        if name in accounts:
            fix = "Take it off the list." if at[-2] == "bots" else "Name the user whose rights apply."
            yield at, f"{quoted(name)} is one of Bellpull's own accounts. {fix}"


def clients_flows_exist(config: Config) -> Iterator[Finding]:
    flows = catalog(config.flows)
    for client, settings in config.webhook_clients.items():
        for name in set(settings.flows) - flows.keys():
            yield (
                ("webhook_clients", client, "flows"),
                f"There is no flow {quoted(name)}. {suggestion(name, flows)}",
            )


def agents_exist(config: Config) -> Iterator[Finding]:
    known = [*config.agents, *PRESETS]
    uses = [((*at, "agent"), scope.agent) for at, scope in scopes(config)]
    for at, scope in scopes(config):
        uses += [((*at, "flows", flow, "agent"), entry.agent) for flow, entry in scope.flows.items()]
    for at, name in [(("agent",), config.agent), *uses]:
        if name is not None and name not in known:
            yield at, f"There is no agent named {quoted(name)}. {suggestion(name, known)}"


def agents_can_run(config: Config) -> Iterator[Finding]:
    for name, agent in config.agents.items():
        if not (agent.command or agent.preset):
            yield ("agents", name), "This agent has nothing to run. Add `command` or `preset`."
        elif agent.protocol and not agent.command:
            yield (
                ("agents", name, "protocol"),
                "A preset has its own protocol. Remove this, or add `command`.",
            )


def limits_are_on_top_level_groups(config: Config) -> Iterator[Finding]:
    for at, scope in scopes(config):
        if scope.limits and "/" in str(at[1]):
            yield (*at, "limits"), "Limits are counted for a top-level group. Move them there."


def time_limits_can_be_reached(config: Config) -> Iterator[Finding]:
    configured = config.scopes
    for at, scope in scopes(config):
        for name, entry in scope.flows.items():
            if entry.time_limit_minutes:
                most = merge(scopes_at(configured, str(at[1])).values(), config).limits.minutes_per_run
                if entry.time_limit_minutes > most:
                    yield (
                        (*at, "flows", name, "time_limit_minutes"),
                        f"A run still ends after {most} minutes. Raise `limits.minutes_per_run` too.",
                    )


def own_flows_have_their_own_names(config: Config) -> Iterator[Finding]:
    for name in config.flows.keys() & {*BUILT_IN, CUSTOM_REFERENCE}:
        yield ("flows", name), f"{quoted(name)} is the name of a built-in flow. Choose another."


def enablements_fit_their_flows(config: Config) -> Iterator[Finding]:
    flows = catalog(config.flows)
    for at, scope in scopes(config):
        for name, enablement in scope.flows.items():
            if name in flows:
                yield from _misfits((*at, "flows", name), flows[name], enablement)
            else:
                yield (*at, "flows", name), f"There is no flow {quoted(name)}. {suggestion(name, flows)}"


def _misfits(at: Location, flow: Flow, enablement: Enablement) -> Iterator[Finding]:
    if enablement.enabled and not (enablement.service_account or enablement.only_tunes):
        yield at, "This flow has no account. Add `service_account`, or `enabled: false` to opt out."
    possible = (*flow.triggers, *flow.opt_in_triggers)
    for event, is_on in enablement.triggers.items():
        if is_on and event not in possible:
            fix = f"It has {', '.join(possible)}." if possible else "Use the webhook or `bellpull run`."
            yield (*at, "triggers", event), f"This flow has no {quoted(event)} trigger. {fix}"
    for event in firing_events(flow, enablement):
        if enablement.enabled and event in NEED_LABEL and not enablement.labels:
            yield at, f"The `{event}` trigger has no label. Add one, as in `labels: [needs review]`."
    try:
        if enablement.pinned_version_prefix:
            newest_under(flow, enablement.pinned_version_prefix)
    except FlowError as error:
        yield (*at, "pinned_version_prefix"), str(error)


def labels_and_exclusions_have_an_effect(config: Config) -> Iterator[Finding]:
    flows = catalog(config.flows)
    for at, scope in scopes(config):
        for name, item in scope.flows.items():
            if name not in flows or not item.enabled:
                continue
            events = firing_events(flows[name], item)
            if item.labels and set(events).isdisjoint(NEED_LABEL):
                yield (*at, "flows", name, "labels"), "These start nothing without `triggers: {label: true}`."
            if any(patterns for _, patterns in item.exclude) and set(events).isdisjoint(AUTOMATIC):
                yield (
                    (*at, "flows", name, "exclude"),
                    f"This holds only for {', '.join(AUTOMATIC)}, and none of those triggers is on.",
                )


def each_event_starts_one_flow(config: Config) -> Iterator[Finding]:
    flows, configured = catalog(config.flows), config.scopes
    for at, scope in scopes(config):
        taken: dict[tuple[str | None, str], str] = {}
        for name, item in nearest_enablements(scopes_at(configured, str(at[1]))).items():
            for event in firing_events(flows[name], item) if name in flows else ():
                other = taken.setdefault((item.service_account, event), name)
                here = [flow for flow in (name, other) if flow in own_enablements(scope)]
                if other != name and here:
                    yield (
                        (*at, "flows", here[0]),
                        f"{quoted(name)} and {quoted(other)} both answer {quoted(event)} as one account. "
                        "Give one its own account, or turn that trigger off for it.",
                    )


def no_path_is_group_and_project(config: Config) -> Iterator[Finding]:
    for path in config.groups.keys() & config.projects.keys():
        yield ("projects", path), f"{quoted(path)} is under both `groups` and `projects`. Keep one."


def manager_is_not_runner(config: Config) -> Iterator[Finding]:
    if config.manager_account == config.runner_account:
        key = "runner_account" if "runner_account" in config.model_fields_set else "manager_account"
        name = quoted(config.runner_account)
        message = f"{name} is both manager and runner, so jobs would have its rights. Use two accounts."
        yield (key,), message


def flows_have_their_own_accounts(config: Config) -> Iterator[Finding]:
    roles = {config.manager_account: "manager", config.runner_account: "runner"}
    if config.assistant_account in roles:
        yield (
            ("assistant_account",),
            "The assistant is also the manager or runner. Give it its own account.",
        )
    if config.assistant_account:
        roles[config.assistant_account] = "assistant"
    for at, name in flow_accounts(config):
        if name in roles:
            yield at, f"{quoted(name)} is the {roles[name]} account. Give the flow an account of its own."


def accounts_enforce_identity(config: Config) -> Iterator[Finding]:
    for name, account in config.service_accounts.items():
        if not account.composite_identity_enforced:
            yield (
                ("service_accounts", name, "composite_identity_enforced"),
                f"{quoted(name)} acts with its own rights, so a run can do what the person who asked cannot. "
                "Remove this line unless you mean that.",
            )


def enforcing_accounts_are_linked(config: Config) -> Iterator[Finding]:
    exempt = {name for name, item in config.service_accounts.items() if not item.composite_identity_enforced}
    configured = config.scopes
    for path in configured:
        at: Location = ()
        linking = config.flags.get(_LINKING, True)
        accounts: dict[str, str] = {}
        for parent, scope in reversed(scopes_at(configured, path).items()):
            accounts |= {
                reference: item.service_account
                for reference, item in scope.flows.items()
                if item.service_account
            }
            if _LINKING in scope.flags:
                at = ("projects" if parent in config.projects else "groups", parent)
                linking = scope.flags[_LINKING]
        for name in set() if linking else set(accounts.values()) - exempt:
            yield (
                (*at, "flags", _LINKING),
                f"With this flag off, the runs of {quoted(name)} fail, since it enforces composite identity. "
                "Turn the flag on, or set `composite_identity_enforced: false` for the account.",
            )


def commands_have_plain_punctuation(config: Config) -> Iterator[Finding]:
    sections: list[tuple[Location, Section]] = [
        (("agents", name), each) for name, each in config.agents.items()
    ]
    sections += [
        ((*at, "environment"), scope.environment) for at, scope in scopes(config) if scope.environment
    ]
    for at, section in sections:
        for key, text in section:
            if isinstance(text, str) and (found := _TYPESET.search(text)):
                yield (
                    (*at, key),
                    f"{quoted(key)} holds the character {unicodedata.name(found[0])}, which a shell "
                    "takes for part of a word. If it was pasted, type it again.",
                )


ERRORS: list[Check] = [
    agents_exist,
    agents_can_run,
    presets_honour_their_settings,
    servers_are_of_one_kind,
    servers_have_no_written_token,
    header_variables_are_the_servers_own,
    agents_can_have_their_servers,
    models_have_one_price,
    codebuild_can_give_the_environment,
    images_are_outside_the_workspace,
    required_limits_can_hold,
    limits_are_on_top_level_groups,
    people_are_not_accounts,
    sponsors_are_not_listed_bots,
    sponsors_have_an_effect,
    clients_flows_exist,
    schedules_have_times,
    schedules_have_their_flows,
    schedules_are_small_enough,
    own_flows_have_their_own_names,
    enablements_fit_their_flows,
    each_event_starts_one_flow,
    no_path_is_group_and_project,
    manager_is_not_runner,
    flows_have_their_own_accounts,
]
WARNINGS: list[Check] = [
    accounts_enforce_identity,
    enforcing_accounts_are_linked,
    commands_have_plain_punctuation,
    header_secrets_are_out_of_reach,
    server_tokens_are_out_of_other_agents_reach,
    labels_and_exclusions_have_an_effect,
    optional_limits_can_hold,
    services_fit_the_limit,
    small_image_serves_the_agents,
    time_limits_can_be_reached,
    wider_changes_are_explained,
]


def errors(config: Config) -> list[Finding]:
    return [finding for check in ERRORS for finding in check(config)]


def warnings(config: Config) -> list[Finding]:
    return [finding for check in WARNINGS for finding in check(config)]
