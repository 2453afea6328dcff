"""`bellpull demo`: a change and a review, from start to finish, in the sandbox."""

import json

import typer

from bellpull.cli.options import OutputOptions
from bellpull.sandbox.commands.dev import running_sandbox


def demo(options: OutputOptions) -> None:
    """Start the sandbox, ask for a change and a review, and show what happens. Needs no account or key."""
    typer.echo(
        "Deploying template.yaml to an emulated AWS, beside a stand-in for GitLab...", err=options.as_json
    )
    with running_sandbox(None) as sandbox:
        from bellpull.sandbox.walkthrough import Walkthrough

        result = Walkthrough(sandbox, to_stderr=options.as_json).run()
    if options.as_json:
        typer.echo(json.dumps(result, indent=2))
