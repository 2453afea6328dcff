"""Checks what `--dry-run`, `--agent` and `--instructions` ask for, before anything is stored."""

from pathlib import Path

from pydantic import ValidationError

from bellpull.catalog.config import CustomFlow, Enablement
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.view import GlobalConfig
from bellpull.cli.stack import Stack, deploy_command
from bellpull.errors import BellpullError
from bellpull.store.dry_runs import DryRun


def from_options(is_dry_run: bool, agent: str | None, instructions: Path | None) -> DryRun | None:
    if is_dry_run:
        return DryRun(agent=agent, instructions=_read_instructions(instructions) if instructions else None)
    if agent is not None or instructions:
        raise BellpullError(
            "--agent and --instructions need --dry-run. A real run uses only the applied settings."
        )
    return None


def _read_instructions(path: Path) -> str:
    try:
        text = path.read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        raise BellpullError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError as error:
        raise BellpullError(f"{path} is not UTF-8 text.") from error
    if not text:
        raise BellpullError(f"{path} is empty.")
    return text


def check(stack: Stack, config: GlobalConfig, flow: str, dry_run: DryRun) -> None:
    if "HasDryRuns" not in stack.outputs:
        raise BellpullError(
            f"The stack {stack.name} is of a release that has no dry runs, so nothing was started. "
            f"Upgrade it with {deploy_command()}."
        )
    agents = dict.fromkeys([*config.settings.agents, *PRESETS])
    if dry_run.agent is not None and dry_run.agent not in agents:
        raise BellpullError(f"There is no agent {dry_run.agent}. The stack knows {', '.join(agents)}.")
    if dry_run.instructions is not None:
        is_own = flow in config.settings.flows
        section, key = (CustomFlow, "instructions") if is_own else (Enablement, "extra_instructions")
        try:
            section.model_validate({key: dry_run.instructions})
        except ValidationError as error:
            raise BellpullError(f"The text would not fit `{key}`: {error.errors()[0]['msg']}.") from None
