"""Print env.json with the values that a deployed stack's functions have. They name secrets, and hold none."""

import json
import sys

import typer
from botocore.exceptions import ClientError

from bellpull.cli.stack import DEFAULT_STACK, ProfileOption, RegionOption, Stack, StackOption, open_stack
from bellpull.errors import BellpullError


def variables(stack: Stack) -> dict[str, str]:
    """One set serves every function, since SAM gives each only the variables that it declares."""
    stack.output("TableName")  # Explains a missing stack, or missing credentials.
    pages = stack.client("cloudformation").get_paginator("list_stack_resources")
    found: dict[str, str] = {}
    for resource in pages.paginate(StackName=stack.name).search("StackResourceSummaries"):
        if resource["ResourceType"] == "AWS::Lambda::Function":
            name = resource["PhysicalResourceId"]
            function = stack.client("lambda").get_function_configuration(FunctionName=name)
            found |= function["Environment"]["Variables"]
    return {name: found[name] for name in sorted(found) if name.startswith("BELLPULL_")}


def main(
    stack: StackOption = DEFAULT_STACK, region: RegionOption = None, profile: ProfileOption = None
) -> None:
    """Print the file for `sam local invoke --env-vars`, filled from a deployed stack."""
    try:
        typer.echo(json.dumps({"Parameters": variables(open_stack(stack, region, profile))}, indent=2))
    except (BellpullError, ClientError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    typer.run(main)
