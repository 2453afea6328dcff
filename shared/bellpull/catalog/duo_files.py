"""The files of a project that GitLab Duo reads too. Importing this module loads no YAML parser."""

from typing import NamedTuple

from bellpull.catalog.problems import Problem

PROJECT_FILE = ".gitlab/duo/agent-config.yml"
MAX_PROJECT_FILE_BYTES = 100_000
RULES_FILE = ".gitlab/duo/mr-review-instructions.yaml"


class ProjectFile(NamedTuple):
    image: str = ""
    setup_script: str = ""
    unknown_key: Problem | None = None


class NetworkPolicy(NamedTuple):
    """The `network_policy` of a project's own file."""

    allowed_domains: tuple[str, ...] = ()
    denied_domains: tuple[str, ...] = ()
    include_recommended_allowed: bool = False
    allow_all_unix_sockets: bool = False
    unused: Problem | None = None
    """The first part that was left out. None of them could have denied a host."""
