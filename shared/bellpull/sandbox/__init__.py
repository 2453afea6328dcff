"""The whole product on one machine, with stand-ins for the outside services. Private."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bellpull.sandbox.assembly import Sandbox

__all__ = ["Sandbox"]


def __getattr__(name: str) -> object:
    # On demand, so that the demo's agent, the emulator and a lone stand-in do not load all the rest.
    if name == "Sandbox":
        from bellpull.sandbox.assembly import Sandbox

        return Sandbox
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
