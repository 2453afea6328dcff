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
