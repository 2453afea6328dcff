"""Turns functions into commands, and lays out their help."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption


def _with_plain_flags(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""  # Typer would show `<bool>`, as if the flag took a value.
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_flags(super().get_params(ctx))


class Menu(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_flags(super().get_params(ctx))

    def list_commands(self, ctx: Any) -> list[str]:
        """Order the commands by panel, with `deploy` first in its panel and command groups next.

        Typer would list groups last, but `setup` belongs right after `deploy`.
        """
        panel_of = {name: getattr(each, "rich_help_panel", None) for name, each in self.commands.items()}
        panels = list(panel_of.values())
        return sorted(
            self.commands,
            key=lambda name: (
                panels.index(panel_of[name]),
                name != "deploy",
                not isinstance(self.commands[name], Menu),
            ),
        )


def add_commands(
    app: typer.Typer, *functions: Callable[..., None], name: str | None = None, panel: str | None = None
) -> None:
    for function in functions:
        app.command(name, cls=_Command, rich_help_panel=panel)(_with_shared_options(function))


def _with_shared_options(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer sees the fields of `options` in place of that first parameter."""
    first, *own = inspect.signature(function).parameters.values()
    options_class = first.annotation
    shared = inspect.signature(options_class).parameters

    @wraps(function)
    def command(**given: Any) -> None:
        options = options_class(**{name: given.pop(name) for name in shared})
        function(options, **given)

    command.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    return command
