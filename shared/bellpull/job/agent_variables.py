"""Which of the job's variables the project's set-up script gets, and which the agent gets besides."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from bellpull.job.environment import inherited_environment, is_named_like_secret, model_secrets
from bellpull.job.redaction import SHORTEST_SECRET
from bellpull.job.stop import StepFailed
from bellpull.job_protocol import AgentSettings
from bellpull.model_providers import MODEL_ADDRESSES, relayed_providers

# A job cannot tell the image's variables from the workspace's, so the former are known by name or shape.
IMAGE_SETTING = re.compile(
    r"PATH|HOME|USER|SHELL|TERM|TZ|TMPDIR|LANG|LANGUAGE|LC_[A-Z]+|CI|DEBIAN_FRONTEND|XDG_[A-Z_]+"
    r"|(LD_LIBRARY_|LIBRARY_|PKG_CONFIG_|CLASS|C)PATH|LD_PRELOAD|CC|CXX|(C|CXX|CPP|LD|MAKE|RUST)FLAGS"
    r"|GO(PATH|ROOT|BIN|FLAGS|TOOLCHAIN|(MOD)?CACHE|(NO)?(PROXY|SUMDB)|PRIVATE|OS|ARCH|111MODULE|EXPERIMENT)"
    r"|CGO_[A-Z]+|PYTHON[A-Z]+|VIRTUAL_ENV|CONDA_(PREFIX|DEFAULT_ENV)|NODE_(ENV|PATH|OPTIONS)|RUBY(OPT|LIB)"
    r"|(PIP|UV|POETRY|RUSTUP|DOTNET|GEM|COREPACK|PLAYWRIGHT)_[A-Z_]+|CARGO_(HOME|TARGET_DIR|INCREMENTAL)"
    r"|BUNDLE_(APP_CONFIG|PATH|BIN|WITHOUT|SILENCE_ROOT_WARNING)|(?i:npm_config_(registry|cache|prefix))"
    r"|(JAVA|MAVEN|GRADLE|SBT)_(OPTS|CONFIG|USER_HOME|TOOL_OPTIONS)|COMPOSER_(HOME|ALLOW_SUPERUSER)"
    r"|SSL_CERT_(FILE|DIR)|(REQUESTS|CURL|AWS)_CA_BUNDLE|NODE_EXTRA_CA_CERTS|GIT_SSL_CA(INFO|PATH)"
    r"|CODEX_CA_CERTIFICATE|AWS_(DEFAULT_)?REGION|BELLPULL_MODEL"
    f"|{'|'.join(MODEL_ADDRESSES)}"
)
PROXY_SETTING = re.compile(r"(https?|all|no)_proxy", re.I)
LOGIN_IN_VALUE = re.compile(r"://[^/\s]*@|password", re.I)
VERSION_SETTING = re.compile(r"\w+_VERSION=[a-z-]{0,8}\d+([._+-]\w{1,8}){0,4}")
BUILD_ROLE = re.compile(r"AWS_CONTAINER_(CREDENTIALS|AUTHORIZATION)_\w+")
# The variable that sends Claude Code to each cloud, and that cloud's credentials.
CLOUD_CREDENTIALS = {
    "CLAUDE_CODE_USE_BEDROCK": "AWS_*",
    "CLAUDE_CODE_USE_MANTLE": "AWS_*",
    "CLAUDE_CODE_USE_ANTHROPIC_AWS": "AWS_*",
    "CLAUDE_CODE_USE_FOUNDRY": "AZURE_*",
    "CLAUDE_CODE_USE_VERTEX": "GOOGLE_APPLICATION_CREDENTIALS",
    "CLAUDE_CODE_USE_ANTHROPIC_GOOGLE_CLOUD": "GOOGLE_APPLICATION_CREDENTIALS",
}
HEADER_VARIABLE = re.compile(r"\$\{(\w+)\}")


def is_image_setting(name: str, value: str) -> bool:
    if PROXY_SETTING.fullmatch(name):
        return True
    if is_named_like_secret(name) or LOGIN_IN_VALUE.search(value) or name.startswith(("CI_", "CODEBUILD_")):
        return False
    names_folders = all(part.startswith("/") and os.path.isdir(part) for part in value.split(":"))  # noqa: PTH112
    return bool(
        names_folders or IMAGE_SETTING.fullmatch(name) or VERSION_SETTING.fullmatch(f"{name}={value}")
    )


def variables_in_headers(headers: Mapping[str, str]) -> list[str]:
    return HEADER_VARIABLE.findall(" ".join(headers.values()))


def without_keys(variables: Mapping[str, str], keys: Iterable[str]) -> dict[str, str]:
    """Return the variables whose values contain none of the keys. Any variable can hold a copy of a key."""
    long_keys = [key.strip() for key in keys if len(key.strip()) >= SHORTEST_SECRET]
    return {name: value for name, value in variables.items() if not any(key in value for key in long_keys)}


class AgentVariables:
    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        self._for_model = settings.get("model_variables") or ()  # Names, or patterns such as `*_API_KEY`.
        self.passed = {*(settings.get("pass_variables") or ()), *self._for_model}
        self._configured: dict[str, str] = settings.get("environment") or {}
        inherited = {os.fsdecode(name): os.fsdecode(value) for name, value in inherited_environment().items()}
        self.of_job = {**inherited, **self._configured}
        self.with_secrets = {**self.of_job, **model_secrets()}
        self._headers: dict[str, str] = settings.get("model_headers") or {}
        self.preset_keys: list[str] = settings.get("key_variables") or []
        self._key_names = [name for each in relayed_providers(self.preset_keys) for name in each.keys]
        of_other_agents = set(settings.get("header_variables") or ()) - {*self.passed, *self._key_names}
        servers = (settings.get("mcp_servers") or {}).values()
        of_servers = {name for each in servers for name in variables_in_headers(each.get("headers", {}))}
        of_servers -= set(self._key_names)  # An agent that is not relayed needs its model's key.
        self._for_relay = {*variables_in_headers(self._headers), *of_servers, *of_other_agents}
        self.header_secrets = [value for name, value in self.with_secrets.items() if name in self._for_relay]
        model_keys = [self.with_secrets[name] for name in self._key_names if name in self.with_secrets]
        self.keys = [*model_keys, *self.header_secrets]

    def model_headers(self) -> dict[str, str]:
        return self.filled_headers(self._headers)

    def filled_headers(self, headers: Mapping[str, str]) -> dict[str, str]:
        """Return the headers with names in lower case and variables filled in."""
        return {name.lower(): HEADER_VARIABLE.sub(self._filled, text) for name, text in headers.items()}

    def _filled(self, variable: re.Match[str]) -> str:
        name = variable[1]
        value: str = self.with_secrets.get(name, "").strip()
        if not value:
            raise StepFailed(
                f"`model_headers` needs the variable `{name}`, which the job does not have. "
                f"Whoever runs Bellpull can store it with `bellpull setup model-key {name}`."
            )
        if not (value.isascii() and value.isprintable()):
            raise StepFailed(f"The variable `{name}` cannot go in a header: it must be one line of ASCII.")
        return value

    def without_model(self) -> dict[str, str]:
        kept = {name: value for name, value in self._allowed().items() if not self._reaches_model(name)}
        return without_keys(kept, self.keys)

    def with_model(self) -> dict[str, str]:
        """Return the variables that the agent gets in addition to `without_model`.

        The relay then replaces the keys among them.
        """
        ordinary = self.without_model()
        more = {name: value for name, value in self._allowed().items() if name not in ordinary}
        # The build's role can read the model's secret, so it is only for an agent that needs the role.
        if self._settings.get("isolate") and not self.uses_bedrock():
            role = set(filter(BUILD_ROLE.fullmatch, more)) - self.passed
            more = {name: value for name, value in more.items() if name not in role}
        held = {*self._for_relay, *(self._settings.get("held_variables") or ())}
        stored = {name: value for name, value in model_secrets().items() if self._gets_stored(name)}
        more = {name: value for name, value in {**more, **stored}.items() if name not in held}
        return without_keys(more, self.header_secrets)

    def withholds(self, names: Iterable[str]) -> bool:
        """Whether the job has any of these variables and a relayed agent does not."""
        given = {**self.without_model(), **without_keys(self.with_model(), self.keys)}
        return any(given.get(name) != self.with_secrets.get(name) for name in names)

    def _allowed(self) -> dict[str, str]:
        if not self._settings.get("withhold_variables"):
            return self.of_job
        named = {*self._configured, *self.passed, *self._key_names}
        return {
            name: value
            for name, value in self.of_job.items()
            if name in named
            or self._is_for_model(name)
            or BUILD_ROLE.fullmatch(name)
            or is_image_setting(name, value)
        }

    def _gets_stored(self, name: str) -> bool:
        """Whether the agent gets this entry of the model secret, which all agents of a stack share."""
        patterns = [*self._settings.get("stored_keys", ["*"]), *self._key_names, *self.passed]
        if "ANTHROPIC_API_KEY" in self.preset_keys:
            # The secret itself can choose a cloud, which the gateway cannot know.
            patterns += [pattern for switch, pattern in CLOUD_CREDENTIALS.items() if self._is_on(switch)]
        return not is_named_like_secret(name) or any(fnmatchcase(name, pattern) for pattern in patterns)

    def _is_on(self, switch: str) -> bool:
        return self.with_secrets.get(switch, "").lower() not in ("", "0", "false")

    def _is_for_model(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self._for_model)

    def _reaches_model(self, name: str) -> bool:
        if name in self._for_relay or self._is_for_model(name):
            return True
        if name in self.passed and name not in self._key_names:
            return False
        return name in self._key_names or name.endswith("_API_KEY") or bool(BUILD_ROLE.fullmatch(name))

    def uses_bedrock(self) -> bool:
        named = f"{self.with_secrets.get('BELLPULL_MODEL')} {self._settings['command']}".lower()
        return self._is_on("CLAUDE_CODE_USE_BEDROCK") or "bedrock" in named
