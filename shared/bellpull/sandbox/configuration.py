"""The sandbox's `bellpull.yaml`."""

import os
from typing import Any

import yaml

from bellpull.catalog.flows import BUILT_IN, CODE_REVIEW
from bellpull.catalog.presets import PRESETS
from bellpull.sandbox.local.settings import OwnSettings
from bellpull.sandbox.teams import model as teams
from bellpull.sandbox.whatsapp import model as whatsapp

SHOP = "acme/web/shop"
# The rest of the prompt is that of a real run, whose agent has a container to itself.
_ON_OWN_MACHINE = (
    "This run is a trial on the person's own computer, not in a container. Change nothing outside the "
    "checkout, $HOME, $TMPDIR and $BELLPULL_OUTPUT_DIR. Install nothing system-wide or into an environment "
    "that you did not make, and leave the computer's services, containers and processes alone. This GitLab "
    "is a stand-in, with none of the project's issues or pipelines and at most two of its branches."
)


def configuration(
    agent_command: str, preset: str | None = None, project: str = SHOP, own: OwnSettings | None = None
) -> str:
    """Return the file's text. `project` is the one that the chats are about."""
    accounts = dict.fromkeys(BUILT_IN, "bellpull-developer") | {CODE_REVIEW: "bellpull-reviewer"}
    flows = {flow: {"service_account": account} for flow, account in accounts.items()}
    workspace = {
        "namespace": "acme",
        "channels": {"C0GENERAL": project},
        "users": {"U0DEVELOPER": "developer"},
    }
    place = {"namespace": "acme", "project": project}
    settings: dict[str, Any] = {
        "version": 1,
        "agents": {"demo": {"command": agent_command}},
        "agent": preset or "demo",
        "limits": {"runs_per_person_per_hour": 200, "concurrent_runs": 50},
        "assistant_account": "bellpull",
        "groups": {"acme": {"hooks": "group", "resolve_threads": True, "flows": flows}},
        "slack": {"workspaces": {"T0ACME": workspace}},
        "teams": {"tenants": {teams.TENANT: place | {"users": {teams.object_id("developer"): "developer"}}}},
        "whatsapp": place | {"users": {whatsapp.user_id("developer"): "developer"}},
        "webhook_clients": {"sandbox": {"user": "developer", "flows": list(flows)}},
    }
    if own:
        _lay_over(settings, own)
        if preset is None:  # The file may have an agent of the same name.
            settings["agents"]["demo"] = {"command": agent_command}
        _fit_to_this_machine(settings, project)
    return yaml.safe_dump(settings, sort_keys=False)


def _lay_over(settings: dict[str, Any], own: OwnSettings) -> None:
    theirs = own.installation.get("agents", {})
    settings |= own.installation | {"agents": settings["agents"] | theirs}
    group = settings["groups"]["acme"]
    group |= own.place
    for flow, entry in group["flows"].items():
        entry |= own.flows.get(flow, {})


def _fit_to_this_machine(settings: dict[str, Any], project: str) -> None:
    told = {flow: {"extra_instructions": _ON_OWN_MACHINE} for flow in BUILT_IN}
    settings["projects"] = {project: {"flows": told}}
    # The job's own PATH starts with Bellpull's Python, which lacks the project's packages.
    path = {"PATH": os.environ.get("PATH", os.defpath)}
    # To isolate an agent, the job would change this machine's permissions, and work outside its folder.
    as_root = {"isolate": False} if os.geteuid() == 0 else {}
    agents = {name: {"preset": name} for name in PRESETS} | settings["agents"]
    settings["agents"] = {
        name: agent | as_root | {"environment": path | agent.get("environment", {})}
        for name, agent in agents.items()
    }
