"""`bellpull setup`: everything that has to exist before the first request."""

import typer

from bellpull.cli.setup.gitlab_command import gitlab
from bellpull.cli.setup.secret_commands import model_key, retire, slack, webhook

app = typer.Typer(
    help="Create accounts, hooks and secrets. Each step can be run again.", no_args_is_help=True
)
for _command in (gitlab, model_key, slack, webhook, retire):
    app.command()(_command)
