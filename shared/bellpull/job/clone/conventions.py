"""How the project words its merge requests and commits. The clone has that, so it costs no call to GitLab."""

from __future__ import annotations

from pathlib import Path

from bellpull.brief.job_notes import conventions_notes
from bellpull.job.clone.default_branch import MAX_LISTING_BYTES
from bellpull.job.clone.mirror import CloneFailed, CloningGit
from bellpull.job_protocol import ClaimReply

TEMPLATES_FOLDER = ".gitlab/merge_request_templates/"
RECENT_SUBJECTS = 12


def describe_conventions(git: CloningGit, mirror: Path, brief: ClaimReply) -> list[str]:
    """Return paragraphs for the prompt on the merge request template and recent commit subjects.

    The mirror's HEAD is the default branch, whatever is checked out.
    """
    if not brief.get("asks_for_merge_request"):
        return []
    try:
        subjects = git.run(mirror, "log", "--no-merges", f"-{RECENT_SUBJECTS}", "--format=%s", "HEAD", "--")
        # As in GitLab, the project's setting comes before the file.
        template = brief.get("merge_request_template") or _default_template(git, mirror)
    except CloneFailed:
        return []  # There is no commit yet.
    return conventions_notes(template, subjects)


def _default_template(git: CloningGit, mirror: Path) -> str:
    command = ("ls-tree", "-z", "--name-only", "HEAD", "--", TEMPLATES_FOLDER)
    paths = git.run(mirror, *command, max_bytes=MAX_LISTING_BYTES).split("\0")
    path = next((path for path in paths if path.lower() == f"{TEMPLATES_FOLDER}default.md"), None)
    return git.run(mirror, "cat-file", "-p", f"HEAD:{path}") if path else ""
