"""Holding CI back from an agent's commits, and telling people what that means for merging.

Only a marker in the head's message holds back both branch and merge request pipelines.
"""

import re
from typing import NamedTuple

from bellpull.changes.own_lines import CI_HELD_BACK, MERGING_SKIPS_CI
from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.models import MergeSettings
from bellpull.domain import Project
from bellpull.errors import Refused
from bellpull.store.publications import Publication
from bellpull.store.records import Run

COMMAND = "run pipeline"
SKIP_CI = "[skip ci]"
CI_MARKER = re.compile(r"\[(ci[ _-]skip|skip[ _-]ci)\]", re.IGNORECASE)
_COPIES_COMMITS = re.compile(r"%\{(all_commits|first_commit|first_multiline_commit)\w*\}")


def skips_ci(text: str) -> bool:
    return CI_MARKER.search(text) is not None


def without_marker(text: str) -> str:
    while skips_ci(text):  # Taking one out can join the halves of another.
        text = re.sub(f" ?{CI_MARKER.pattern}", "", text, flags=CI_MARKER.flags)
    return text.strip()


def has_ci(gitlab: GitLab, project: Project, settings: MergeSettings, ref: str) -> bool:
    path = project.ci_config_path or ".gitlab-ci.yml"
    is_kept_elsewhere = "@" in path or "://" in path
    return (
        is_kept_elsewhere
        or bool(settings.auto_devops_enabled)
        or gitlab.file(project.id, path, ref) is not None
    )


class SkippedCi(NamedTuple):
    """How CI is skipped for an agent's commits in one project, and what that means for merging."""

    account: str
    settings: MergeSettings
    by_title: bool
    """Whether the title needs the marker too: a merged results pipeline sees only GitLab's merge commit."""

    @property
    def runs_anyway(self) -> bool:
        """Whether a merge request would run the agent's code, with a marker in its title or without."""
        template = self.settings.merge_commit_template or ""
        return self.by_title and bool(template.strip()) and "%{title}" not in template

    @property
    def wants_squash(self) -> bool:
        """Whether the merge request should be set to squash.

        A fast-forward makes the marked commit the target's head, unless a squash replaces its message.
        """
        settings = self.settings
        return (
            settings.merge_method == "ff"
            and settings.squash_option != "never"
            and not _COPIES_COMMITS.search(settings.squash_commit_template or "")
        )

    def check_merge_request(self) -> None:
        if self.runs_anyway:
            raise Refused(
                "It would run the agent's code at once: merged results pipelines are on, and the merge "
                "commit template leaves out the title, which is what holds them back. Read the commit first."
            )

    @property
    def notice(self) -> str:
        """The text that says CI was held back, and how to start it.

        It never spells the marker out, since a template can copy a description into a commit.
        """
        start = (
            f"{CI_HELD_BACK} for the agent's code. Once you have read the changes, comment "
            f"`@{self.account} {COMMAND}` on the merge request to start it."
        )
        risks = " ".join(self._risks())
        warning = f"{MERGING_SKIPS_CI} {risks}"
        return f"{start}\n\n{warning}" if risks else start

    def _risks(self) -> list[str]:
        settings, risks = self.settings, []
        if self.by_title:
            risks.append("Take the CI marker out of the title first, as that comment does.")
        kind, template = "merge", settings.merge_commit_template
        if settings.merge_method == "ff":
            kind, template = (
                "squash",
                None if settings.squash_option == "never" else settings.squash_commit_template,
            )
            if settings.squash_option != "always":
                otherwise = ", or merge with squash on" if self.wants_squash else ""
                risks.append(f"This project merges by fast-forward, so start CI that way first{otherwise}.")
        if _COPIES_COMMITS.search(template or ""):
            risks.append(
                f"The {kind} commit template copies commit messages, so edit the {kind} commit's message "
                "when you merge, and take the CI marker out."
            )
        return risks


def skipped_ci_for(gitlab: GitLab, run: Run) -> SkippedCi | None:
    """Work out how to skip CI for the run's commit. `None` if there is no CI to skip."""
    launch = run.launched
    settings = gitlab.merge_settings(launch.project.id)
    may_add_ci = launch.may_change == "code_and_ci"
    # The CI file of a merged result may come from the target branch alone.
    by_title = launch.project.has_merged_results_pipelines
    if may_add_ci or by_title or has_ci(gitlab, launch.project, settings, run.head_sha or "HEAD"):
        return SkippedCi(launch.service_account.username, settings, by_title)
    return None


def with_notice(publication: Publication, skipped: SkippedCi | None) -> Publication:
    if skipped is None or skipped.runs_anyway or publication.commit is None:
        return publication
    return publication.model_copy(update={"note": f"{publication.note}\n\n{skipped.notice}"})
