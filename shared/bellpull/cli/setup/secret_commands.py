"""The `bellpull setup` commands that store a secret."""

import json
import re
from typing import Annotated, Any

import typer

from bellpull.catalog.agents import header_variables
from bellpull.cli.options import StackOptions
from bellpull.cli.output import show_result
from bellpull.cli.secrets import (
    ask_oauth_application,
    ask_secret,
    listed,
    new_signing_secret,
    newest_first,
    put_in_use,
    without_old,
)
from bellpull.cli.stack import Stack
from bellpull.errors import BellpullError
from bellpull.model_providers import GOOGLE, MODEL_KEYS, MODEL_PROVIDERS
from bellpull.surfaces.slack.manifest import manifest

_EDGE_SENDERS = ("gitlab", "slack", "whatsapp")
_NOT_RELAYED = (
    "Only {providers} keys are kept from the agent, so it can read {name}. "
    "On GitLab CI with `withhold_variables`, list it under the agent's `model_variables`."
)
_RELAYED_FOR_ONE = (
    "{name} is kept only from the `gemini-cli` preset. Any other agent that gets it can read it."
)


def model_key(
    options: StackOptions,
    name: Annotated[
        str, typer.Argument(help="The variable's name, such as ANTHROPIC_API_KEY or TRACKER_TOKEN.")
    ],
) -> None:
    """Store the model's key or an MCP server's token. It asks for the value, or reads the variable NAME."""
    if not re.fullmatch(r"[A-Z][A-Z0-9_]*", name):
        raise BellpullError("Give the variable's name, such as ANTHROPIC_API_KEY, and never its value.")
    stack = options.stack
    places = _store_model_key(stack, name, ask_secret(name, "The key or token"))
    if name not in (*MODEL_KEYS, *header_variables(stack.configuration().settings)):
        providers = " and ".join(f"{provider.title}'s" for provider in MODEL_PROVIDERS)
        warning = _RELAYED_FOR_ONE if name in GOOGLE.keys else _NOT_RELAYED
        typer.echo(warning.format(providers=providers, name=name), err=True)
    show_result(
        {"stored_in": places},
        f"Stored {name} in {', '.join(places)}. Try it with `bellpull doctor --live --with-model`.",
        as_json=options.as_json,
    )


def _store_model_key(stack: Stack, name: str, value: str) -> list[str]:
    config = stack.configuration()
    if config.settings.runner.type == "codebuild":
        stack.require("ModelSecretArn", "EnableCodeBuild")
        stack.update_secret("ModelSecretArn", {name: value})
        return ["the stack's model secret"]
    if not config.groups:
        raise BellpullError("No group is configured. Run `bellpull setup gitlab` first.")
    gitlab = stack.gitlab.acting_as(config.settings.manager_account)
    for group in config.groups:
        path = f"/projects/{stack.workspaces.ensure(config.at(group), recheck=True).project_id}/variables"
        fields = {"value": value, "protected": True, "masked": True, "raw": True}
        if gitlab.find(f"{path}/{name}"):
            gitlab.call("put", f"{path}/{name}", **fields)
        else:
            gitlab.call("post", path, key=name, **fields)
    return [f"the workspace project of {group}" for group in config.groups]


def slack(
    options: StackOptions,
    manifest_only: Annotated[bool, typer.Option("--manifest", help="Print the manifest and stop.")] = False,
) -> None:
    """Print the Slack app's manifest, then store its secrets. One that you skip stays as it is.

    It asks for them, or reads SLACK_BOT_TOKEN and SLACK_SIGNING_SECRET,
    and GITLAB_OAUTH_CLIENT_ID and GITLAB_OAUTH_CLIENT_SECRET.
    """
    stack = options.stack
    stack.require("SlackSecretArn", "EnableSlack")
    url = stack.output("GatewayUrl")
    if manifest_only or not options.as_json:
        typer.echo(json.dumps(manifest(url), indent=2))
    if manifest_only:
        return
    typer.echo(
        "Create an app from this manifest at https://api.slack.com/apps, and install it.\n"
        "For linking accounts, create a GitLab OAuth application with the scope read_user\n"
        f"and the redirect URI {url}/slack/link/callback.",
        err=True,
    )
    stored = _store_slack_secrets(stack)
    summary = (
        f"Stored {', '.join(stored) or 'nothing new'}. Now verify the request URL under Event Subscriptions."
    )
    if options.as_json:
        typer.echo(json.dumps({"manifest": manifest(url), "stored": stored}, indent=2))
    else:
        typer.echo(summary, err=True)


def _store_slack_secrets(stack: Stack) -> list[str]:
    own, edge = stack.read_secret("SlackSecretArn"), stack.read_secret("EdgeSecretArn")
    token = ask_secret("SLACK_BOT_TOKEN", "The app's bot token", required=not own.get("bot_token"))
    known = edge.get("slack_signing_secret")
    signing = ask_secret("SLACK_SIGNING_SECRET", "The app's signing secret", required=not known)
    values = ({"bot_token": token} if token else {}) | ask_oauth_application()
    for_edge = {"slack_signing_secret": newest_first(signing, known)} if signing else {}
    put_in_use(stack, {"SlackSecretArn": values, "EdgeSecretArn": for_edge})
    return [*values, *for_edge]


def webhook(
    options: StackOptions,
    client: Annotated[str, typer.Argument(help="A name under `webhook_clients` in bellpull.yaml.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Make a new secret, and keep accepting the old.")
    ] = False,
) -> None:
    """Print a webhook client's signing secret, after making one if it has none."""
    stack = options.stack
    stack.require("WebhookSecretArn", "EnableWebhook")
    if client not in stack.configuration().settings.webhook_clients:
        raise BellpullError(
            f"There is no client {client}. Add it to `webhook_clients`, and run `bellpull apply`."
        )
    secrets = listed(stack.read_secret("WebhookSecretArn").get("clients", {}).get(client))
    if replace or not secrets:
        secrets = newest_first(new_signing_secret(), secrets)
        put_in_use(stack, {"WebhookSecretArn": {"clients": {client: secrets}}})
    url = f"{stack.output('GatewayUrl')}/webhooks/generic"
    show_result({"url": url, "secret": secrets[0]}, secrets[0], as_json=options.as_json)


def retire(
    options: StackOptions,
    sender: Annotated[
        str | None,
        typer.Argument(help=f"Whose: {', '.join(_EDGE_SENDERS)} or webhook:CLIENT. By default, everybody's."),
    ] = None,
) -> None:
    """Stop accepting webhook tokens and signing secrets that have been replaced."""
    stack = options.stack
    stored: dict[str, Any] = {}
    if "WebhookSecretArn" in stack.outputs:
        stored = stack.read_secret("WebhookSecretArn").get("clients", {})
    senders = [*_EDGE_SENDERS, *(f"webhook:{name}" for name in stored)]
    if sender is not None and sender not in senders:
        raise BellpullError(f"There is no sender {sender}. Choose from {', '.join(senders)}.")
    if sender in (None, "gitlab") and any(
        map(stack.queue_length, ("TriggerQueue", "TriggerDeadLetterQueue"))
    ):
        raise BellpullError(
            "A sync is unfinished, so some webhooks may have the old token. See `bellpull doctor`."
        )
    replaced = without_old(stack.read_secret("EdgeSecretArn"))
    edge = {key: new for key, new in replaced.items() if sender in (None, key.partition("_")[0])}
    stack.update_secret("EdgeSecretArn", edge)
    clients = {name: new for name, new in without_old(stored).items() if sender in (None, f"webhook:{name}")}
    if clients:
        stack.update_secret("WebhookSecretArn", {"clients": clients})
    retired = [*edge, *clients]
    summary = (
        f"Retired the old values of {', '.join(retired)}." if retired else "There was nothing to retire."
    )
    show_result({"retired": retired}, summary, as_json=options.as_json)
