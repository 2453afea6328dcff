"""Named groups of hosts for `network.allow`. Each has only what a package manager needs to download."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from bellpull.catalog.problems import quoted, suggestion
from bellpull.host_rules import parse_host_rule

HOST_GROUPS = {
    "alpine": ("dl-cdn.alpinelinux.org",),
    "conda": ("conda.anaconda.org", "repo.anaconda.com"),
    "crates": ("index.crates.io", "static.crates.io"),
    "debian": ("deb.debian.org", "security.debian.org"),
    "github": (
        "github.com",
        "api.github.com",
        "codeload.github.com",
        "objects.githubusercontent.com",
        "raw.githubusercontent.com",
        "release-assets.githubusercontent.com",
    ),
    # The proxy redirects to Google's storage for large modules.
    "go": ("proxy.golang.org", "sum.golang.org", "storage.googleapis.com"),
    "gradle": ("plugins.gradle.org", "plugins-artifacts.gradle.org", "services.gradle.org"),
    "maven": ("repo.maven.apache.org", "repo1.maven.org"),
    "npm": ("registry.npmjs.org", "registry.yarnpkg.com"),
    "nuget": ("api.nuget.org", "globalcdn.nuget.org"),
    "packagist": ("packagist.org", "repo.packagist.org"),
    "pypi": ("pypi.org", "files.pythonhosted.org"),
    "rubygems": ("rubygems.org", "index.rubygems.org"),
    "ubuntu": ("archive.ubuntu.com", "ports.ubuntu.com", "security.ubuntu.com"),
}
if TYPE_CHECKING:
    HostGroupName = str
else:
    HostGroupName = Literal[tuple(HOST_GROUPS)]


def checked_entry(text: str) -> str:
    """Validate an entry of `allow`. A single word must be a group, so that a misspelt one is no host."""
    if text in HOST_GROUPS:
        return text
    parse_host_rule(text)
    if "." not in text and ":" not in text:
        raise ValueError(
            f"There is no group of hosts named {quoted(text)}. {suggestion(text, HOST_GROUPS)} "
            f"If it is a host, add its port, as in `{text}:443`"
        )
    return text


def expanded(entries: Iterable[str]) -> list[str]:
    """Return the host rules that the entries stand for, each once."""
    return list(dict.fromkeys(host for entry in entries for host in HOST_GROUPS.get(entry, (entry,))))


def group_with(host: str) -> str | None:
    return next((name for name, hosts in HOST_GROUPS.items() if host in hosts), None)
