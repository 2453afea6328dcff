"""Ultimate's scan of a push for secrets. The stand-in finds only personal access tokens."""

import re
from collections.abc import Sequence

from .git import Commit, Repository

_SKIP = re.compile(r"\[skip secret push protection\]", re.IGNORECASE)
_TOKEN = re.compile(rb"glpat-[\w-]{20}")


def refusal(repository: Repository, commits: Sequence[Commit]) -> str | None:
    """Return the refusal of a push that holds a secret. GitLab's text begins with a line break."""
    if any(_SKIP.search(commit.message) for commit in commits):
        return None
    found = "".join(
        f"\n\nSecret push protection found the following secrets in commit: {commit.sha}{places}"
        for commit in commits
        if (places := _places(repository, commit))
    )
    if not found:
        return None
    return (
        f"\nPUSH BLOCKED: Secrets detected in code changes{found}"
        "\n\nTo push your changes you must remove the identified secrets."
        "\n\nTo skip secret push protection, add the following Git push option to your push command: "
        "`-o secret_push_protection.skip_all`"
    )


def _places(repository: Repository, commit: Commit) -> str:
    paths = [file["new_path"] for file in repository.diff(next(iter(commit.parents), None), commit.sha)]
    return "".join(
        f"\n-- {path}:{number} | GitLab personal access token"
        for path in paths
        for number, line in enumerate((repository.read(commit.sha, path) or b"").splitlines(), 1)
        if _TOKEN.search(line)
    )
