"""Agents by name: how to install each, run it with no terminal, and read what it prints.

A preset is a folder here, with the preset's name. It holds:

- `preset.toml`, whose keys are the fields of `Preset`;
- `command.sh`, which runs the agent;
- `install.sh`, if `native` does not install all that the agent needs.

The scripts are run by `sh -c`, with `$BELLPULL_AGENT_DIR/bin` first on the PATH. The request
arrives on standard input and stays there, so none of it is ever read as a shell word or an option.
"""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from bellpull.catalog.presets.scripts import FOLDER, NativeBuild, install_build, read, with_variables

_NAMES = tuple(sorted(each.name for each in FOLDER.iterdir() if (each / "preset.toml").is_file()))
if TYPE_CHECKING:
    PresetName = str
else:
    PresetName = Literal[_NAMES]

_TEXT_RULES = ("answer", "progress", "cost", "error")
_COMMAND_RULES = ("command", "exit")


class Preset(NamedTuple):
    name: str
    """The folder's name. It is not written in `preset.toml`."""
    version: str
    """The agent's version. A script has it as `$PRESET_VERSION`, and `native` as `{version}`."""
    image: str
    """The job's container image, where the configuration names none."""
    key_variables: Sequence[str]
    """The variables that can hold the model's key. List at least one. A team sets any one of them."""
    rules: Mapping[str, list[dict[str, Any]]]
    """How to find `answer`, `progress`, `cost`, `error`, `command` and `exit` in each JSON line.

    A rule applies to a line that has the values in `when`, and reads the path `take`. The last match wins.
    `prefix` goes before a text. The path `id` ties a command to its exit. An exit's status is the value that
    is taken, or what `pattern` finds in that value, or a fixed `status`, which may be "unknown".
    For an agent that prints its answer as plain text, write only `answer = []`.
    """
    protocol: str | None = None
    """How the job talks with `command.sh`, which gets the name as `$BELLPULL_PROTOCOL`.

    The job of an earlier release sets no such variable, and writes only the prompt to standard input.
    """
    efforts: Sequence[str] = ()
    """The values of `$BELLPULL_EFFORT` that `command.sh` honours."""
    has_web_tools: bool = False
    """Whether `command.sh` offers the agent's web tools if, and only if, `$BELLPULL_ALLOW_WEB` is `true`."""
    environment: Mapping[str, str] = {}
    files: Mapping[str, str] = {}
    """Other files of the folder, each by the shell variable in which a script has its text."""
    native: Mapping[str, Any] | None = None
    """The maker's builds: the `program`, the `version_line` that it prints, its npm `package`, and `builds`.

    Each build has its `platforms`, and the fields of `NativeBuild`.
    """
    reads_all_provider_keys: bool = False
    """Whether the agent also takes the provider's other kinds of key, such as an OAuth token."""
    calls_any_provider: bool = False
    """Whether a model's name can choose any provider, as `mistral/codestral` does."""
    model_aliases: Sequence[str] = ()
    """Short names that the agent turns into a model's full name before it calls."""
    model_suffix: str = ""
    """An ending that the agent takes off a model's name before it calls."""
    has_mcp: bool = False
    """Whether the agent uses the MCP servers that the job gives it."""
    also_needs: str = ""
    """What it needs that `SMALL_IMAGE` lacks. If nothing, `setup` writes that image into a new file."""

    @property
    def system_instructions(self) -> str | None:
        """What the preset tells the model apart from the prompt. It is the file for `$PRESET_SYSTEM`."""
        name = self.files.get("PRESET_SYSTEM")
        return read(f"{self.name}/{name}").removesuffix("\n") if name else None

    @property
    def command(self) -> str:
        return self._script("command.sh")

    @property
    def install(self) -> str:
        own = self._script("install.sh") if (FOLDER / self.name / "install.sh").is_file() else ""
        if self.native is None:
            return own
        version_line = self.native["version_line"].format(version=self.version)
        package = f"{self.native['package']}@{self.version}"
        return own + install_build(self.native["program"], version_line, self.builds, package)

    @property
    def builds(self) -> dict[str, NativeBuild]:
        """The maker's builds, by platform."""
        return {
            platform: NativeBuild(*(build[key].format(version=self.version) for key in NativeBuild._fields))
            for build in (self.native["builds"] if self.native else ())
            for platform in build["platforms"]
        }

    @property
    def output(self) -> dict[str, Any]:
        """The rules as a job is sent them."""
        texts = {kind: [{"prefix": "", **rule} for rule in self.rules.get(kind, ())] for kind in _TEXT_RULES}
        commands = {kind: list(map(_with_null_status, self.rules.get(kind, ()))) for kind in _COMMAND_RULES}
        return {**texts, **commands, "file": None}

    def _script(self, name: str) -> str:
        texts = {variable: read(f"{self.name}/{file}") for variable, file in self.files.items()}
        return with_variables(read(f"{self.name}/{name}"), {"PRESET_VERSION": self.version, **texts})


def _with_null_status(rule: dict[str, Any]) -> dict[str, Any]:
    """Return the rule with None for an unknown status, since TOML cannot write None."""
    return {**rule, "status": None} if rule.get("status") == "unknown" else rule


@cache
def _load(name: str) -> Preset:
    return Preset(name, **tomllib.loads(read(f"{name}/preset.toml")))


class _Presets(Mapping[str, Preset]):
    """The presets by name. Each is read when it is first needed, which spares a cold function the rest."""

    def __getitem__(self, name: str) -> Preset:
        if name not in _NAMES:
            raise KeyError(name)
        return _load(name)

    def __contains__(self, name: object) -> bool:
        return name in _NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


PRESETS: Mapping[str, Preset] = _Presets()
