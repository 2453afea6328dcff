"""A home for the agent's user, in an image that was made for root."""

from __future__ import annotations

import contextlib
import os
import shutil
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

from bellpull.job.agent_user import AGENT_USER_NAME
from bellpull.job.hand_in.private_git import is_regular
from bellpull.job.isolation import Confinement
from bellpull.job.redaction import Secrets

WRITTEN_FOLDERS = (
    *("GOPATH", "GOBIN", "GOCACHE", "GOMODCACHE", "CARGO_HOME", "CARGO_TARGET_DIR", "GEM_HOME"),
    *("BUNDLE_APP_CONFIG", "BUNDLE_PATH", "GRADLE_USER_HOME", "MAVEN_CONFIG", "COMPOSER_HOME"),
    *("NPM_CONFIG_CACHE", "npm_config_cache", "YARN_CACHE_FOLDER", "PIP_CACHE_DIR", "UV_CACHE_DIR"),
    *("NUGET_PACKAGES", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME", "TMPDIR"),
)
# Without its variable, each of these looks for its toolchains in the home folder.
TOOLCHAINS_AT_HOME = {
    "RUSTUP_HOME": ".rustup",
    "PYENV_ROOT": ".pyenv",
    "RBENV_ROOT": ".rbenv",
    "GOENV_ROOT": ".goenv",
    "ASDF_DATA_DIR": ".asdf",
}
# The mirrors stay root's, and git reads another user's repository only if a global setting allows it.
AGENT_GIT_SETTINGS = "[safe]\n\tdirectory = *\n"


def open_the_way(folders: Iterable[Path]) -> None:
    """Let every user reach these folders, such as `/root/.pyenv/shims`, but not list their parents."""
    for folder in folders:
        for above in folder.resolve().parents if folder.is_dir() else ():
            with contextlib.suppress(OSError):
                if not (mode := above.stat().st_mode) & stat.S_IXOTH:
                    above.chmod(stat.S_IMODE(mode) | stat.S_IXOTH)


class AgentHome:
    def __init__(self, path: Path, confinement: Confinement) -> None:
        self.path, self._confinement, self._user = path, confinement, confinement.user

    def make(self, variables: Mapping[str, str], secrets: Secrets) -> dict[str, str]:
        """Create the home folder, and return the variables that differ for the agent's user."""
        self.path.mkdir()
        changed = {
            **self._toolchains(variables),
            **self._file_variables(variables, secrets),
            **self._git_settings(variables),
            **self._written_folders(variables),
            **dict.fromkeys(("USER", "LOGNAME"), AGENT_USER_NAME),
            "HOME": str(self.path),
        }
        programs = [changed[name] for name in ("GOPATH", "GEM_HOME", "CARGO_HOME") if name in changed]
        installed = [f"{folder}/bin" for folder in (*programs, self.path / ".local")]
        changed["PATH"] = ":".join([variables["PATH"], *installed])
        if "GEM_HOME" in changed:
            # The image's gems stay in use. An empty last entry stands for Ruby's own.
            changed["GEM_PATH"] = f"{variables['GEM_HOME']}:{variables.get('GEM_PATH', '')}"
        self._user.give(self.path)
        return changed

    def _git_settings(self, variables: Mapping[str, str]) -> dict[str, str]:
        """Write the agent's own global settings, which include the image's.

        A runner's file is left out: it includes another in a closed folder, which would stop git.
        """
        own, given = self.path / ".gitconfig", Path(variables.get("GIT_CONFIG_GLOBAL", ""))
        is_usable = is_regular(given) and self._user.may(os.R_OK, given)
        own.write_text(AGENT_GIT_SETTINGS + (f"[include]\n\tpath = {given}\n" if is_usable else ""))
        return {"GIT_CONFIG_GLOBAL": str(own)} if "GIT_CONFIG_GLOBAL" in variables else {}

    def _toolchains(self, variables: Mapping[str, str]) -> dict[str, str]:
        home = Path(os.environ.get("HOME", "/root"))
        usual = {name: home / folder for name, folder in TOOLCHAINS_AT_HOME.items() if name not in variables}
        return {name: str(folder) for name, folder in usual.items() if self._user.may(os.X_OK, folder)}

    def _file_variables(self, variables: Mapping[str, str], secrets: Secrets) -> dict[str, str]:
        """Copy the files that variables name in closed folders, and return the copies' paths by variable."""
        copies = {}
        for name, value in variables.items():
            file = Path(value)
            # GitLab's own KUBECONFIG holds the job's token.
            if self._confinement.hides(file) and is_regular(file) and not secrets.found_in(file.read_bytes()):
                copies[name] = str(shutil.copy(file, self.path / f".variable-{name}"))
        return copies

    def _written_folders(self, variables: Mapping[str, str]) -> dict[str, str]:
        moved = {}
        for name in WRITTEN_FOLDERS:
            old = Path(variables.get(name, "").partition(":")[0])
            if old.is_absolute() and not self._is_writable(old, is_shared=name == "TMPDIR"):
                new = self.path / name.lower()
                new.mkdir(exist_ok=True)
                moved[name] = str(new)
                if name == "CARGO_HOME" and self._user.may(os.R_OK, old / "config.toml"):
                    shutil.copy(old / "config.toml", new)
        return moved

    def _is_writable(self, folder: Path, *, is_shared: bool) -> bool:
        """Whether the agent's user can write to the folder and, unless it is shared, two levels below.

        An image's `/go` is open to all, but what root has downloaded into it is not.
        """
        inside = [] if is_shared else [*folder.glob("*/"), *folder.glob("*/*/")]
        return self._user.may(os.W_OK | os.X_OK, folder, *filter(Path.is_dir, inside))
