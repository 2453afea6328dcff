"""`bellpull setup`: everything that has to exist before the first request."""

import typer

from bellpull.cli.menu import Menu, add_commands
from bellpull.cli.setup.chat_commands import teams, whatsapp
from bellpull.cli.setup.gitlab_command import gitlab
from bellpull.cli.setup.secret_commands import model_key, retire, slack, webhook

app = typer.Typer(
    cls=Menu,
    help="Create accounts, hooks and secrets. Start with `setup gitlab`. Each step can be run again.",
    no_args_is_help=True,
)
add_commands(app, gitlab, model_key, slack, teams, whatsapp, webhook, retire)
