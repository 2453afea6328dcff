"""`bellpull demo`: a change, a review and a whole task, from start to finish, in the sandbox."""

import json

import typer

from bellpull.cli.options import OutputOptions
from bellpull.sandbox.commands.running import running_sandbox


def demo(options: OutputOptions) -> None:
    """Show a change, a review and a whole task on a made-up project. Needs no account or key."""
    typer.echo(
        "Deploying template.yaml to an emulated AWS, beside a stand-in for GitLab...", err=options.as_json
    )
    with running_sandbox(None) as sandbox:
        from bellpull.sandbox.narrator import Narrator
        from bellpull.sandbox.story import Story
        from bellpull.sandbox.walkthrough import Walkthrough

        narrator = Narrator(sandbox, to_stderr=options.as_json)
        result = Walkthrough(sandbox, narrator).run()
        result["task"] = Story(sandbox, narrator).run()
    if options.as_json:
        typer.echo(json.dumps(result, indent=2))
