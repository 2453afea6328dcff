"""Print env.json with the values that a deployed stack's functions have. They name secrets, and hold none."""

import json
import sys

import typer
from botocore.exceptions import ClientError

from bellpull.cli.menu import add_commands
from bellpull.cli.options import StackOptions
from bellpull.cli.stack import Stack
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


def main(options: StackOptions) -> None:
    """Print the file for `sam local invoke --env-vars`, filled from a deployed stack."""
    try:
        typer.echo(json.dumps({"Parameters": variables(options.stack)}, indent=2))
    except (BellpullError, ClientError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    add_commands(app, main)
    app()
