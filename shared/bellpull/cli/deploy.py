"""`bellpull deploy`: make, change or upgrade the stack.

CloudFormation cannot tell a new stack from an upgraded one, so the template's defaults are what the first
release's stacks have. This command gives a new stack its own values, and an existing one only what is asked.
"""

from dataclasses import dataclass
from typing import Annotated

import typer

from bellpull.cli.options import WHERE, OutputOptions
from bellpull.cli.output import show_result
from bellpull.cli.sam import find_project
from bellpull.cli.secrets import lacks_run_token_key, make_run_token_key
from bellpull.cli.stack import DEFAULT_STACK, NoSuchStack, Stack, open_stack
from bellpull.clients.parameters import parameter_name
from bellpull.errors import BellpullError

NEW_STACK = {"SecretStore": "secrets-manager", "EnableDashboard": "false"}


@dataclass
class DeployOptions(OutputOptions):
    """The options that choose the stack to deploy.

    Unlike in `StackOptions`, a missing option is first looked for in samconfig.toml, as SAM would.
    """

    stack_name: Annotated[
        str | None,
        typer.Option(
            "--stack",
            envvar="BELLPULL_STACK",
            help="The CloudFormation stack. By default the one in samconfig.toml.",
            rich_help_panel=WHERE,
        ),
    ] = None
    region: Annotated[
        str | None,
        typer.Option(
            help="The AWS region. By default samconfig.toml's, AWS_REGION, or the profile's.",
            rich_help_panel=WHERE,
        ),
    ] = None
    profile: Annotated[str | None, typer.Option(help="The AWS profile.", rich_help_panel=WHERE)] = None


def deploy(
    options: DeployOptions,
    parameters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Parameters of the stack, such as EnableSlack=true."),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Make the changes without asking.")] = False,
) -> None:
    """Make, change or upgrade the stack in AWS, with the SAM CLI. Parameters that you leave out are kept."""
    project = find_project()
    given, saved = project.parameters(parameters or []), project.saved_options()
    name = options.stack_name or saved.get("stack_name") or DEFAULT_STACK
    profile = options.profile or saved.get("profile")
    stack = open_stack(name, options.region or saved.get("region"), profile)
    is_new = not _exists(stack)
    if is_new:
        given = NEW_STACK | given
    elif "SecretStore" in given:
        _check_secret_store(stack, given["SecretStore"])
    # SAM is told all three, so that it deploys the stack that was looked at.
    region = stack.session.region_name
    where = ["--region", region, *(["--profile", profile] if profile else [])]
    typer.echo(f"{'Making the new' if is_new else 'Updating the'} stack {name} in {region}.", err=True)
    project.run("build", to_stderr=options.as_json)
    project.run(
        *["deploy", "--stack-name", name, *where, "--no-confirm-changeset" if yes else "--confirm-changeset"],
        # Even when empty, this option makes SAM ignore the parameters that samconfig.toml has saved.
        *["--parameter-overrides", " ".join(f'{key}="{value}"' for key, value in given.items())],
        to_stderr=options.as_json,
    )
    _finish(open_stack(name, region, profile), " ".join(["--stack", name, *where]), is_new, options.as_json)


def _exists(stack: Stack) -> bool:
    try:
        status = stack.description["StackStatus"]
    except NoSuchStack:
        return False
    if status == "REVIEW_IN_PROGRESS":  # Its first changes were shown and never made.
        return False
    if status in ("ROLLBACK_COMPLETE", "ROLLBACK_FAILED"):
        raise BellpullError(
            f"The first deployment of {stack.name} failed, and CloudFormation cannot update what is left. "
            "Its events there give the cause. Remove it with "
            f"`sam delete --stack-name {stack.name} --region {stack.session.region_name}`, "
            "and run this again with all your parameters."
        )
    if status.endswith("_IN_PROGRESS"):
        raise BellpullError(f"{stack.name} is {status}. Run this again when that has ended.")
    return True


def _secret_store(stack: Stack) -> str:
    return "parameter-store" if parameter_name(stack.output("GitLabSecretArn")) else "secrets-manager"


def _check_secret_store(stack: Stack, wanted: str) -> None:
    current = _secret_store(stack)
    if wanted != current and (
        stack.read_secret("GitLabSecretArn").get("tokens") or stack.read_secret("EdgeSecretArn")
    ):
        raise BellpullError(
            f"{stack.name} keeps its tokens in {current}, so SecretStore can no longer change: "
            "CloudFormation switches the functions and their rights at different moments, so requests and "
            "open runs would be lost. Nothing was changed. To move, deploy a new stack with --stack."
        )


def _finish(stack: Stack, where: str, is_new: bool, as_json: bool) -> None:
    """Check that the stack exists, make the key for run tokens if needed, and print the next step.

    SAM also exits with 0 when its changes were declined.
    """
    if not _exists(stack):
        raise BellpullError("Nothing was deployed.")
    if _secret_store(stack) == "parameter-store" and lacks_run_token_key(stack):
        make_run_token_key(stack)
    then = f"bellpull {'setup gitlab --group GROUP' if is_new else 'doctor'} {where}"
    result = {"stack": stack.name, "new": is_new, "gateway_url": stack.output("GatewayUrl"), "next": then}
    show_result(result, f"{stack.name} is at {result['gateway_url']}. Next:\n  {then}", as_json=as_json)
