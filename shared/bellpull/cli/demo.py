"""`bellpull demo`: one mention, from start to finish, in the sandbox."""

import typer

from bellpull.cli.dev import running_sandbox


def demo() -> None:
    """Start the sandbox, mention the agent in an issue, and show what happens. Needs no account or key."""
    typer.echo("Deploying template.yaml to an emulated AWS, beside a stand-in for GitLab...")
    with running_sandbox(None) as sandbox:
        from bellpull.sandbox.walkthrough import Walkthrough

        Walkthrough(sandbox).run()
