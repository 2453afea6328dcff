"""What a thread outside GitLab has been about, since its later requests are shown its earlier answers.

A GitLab thread needs no such memory: whoever reads a later answer there could read the earlier ones.
"""

from collections.abc import Sequence
from functools import reduce

from bellpull.clients.gitlab.api import GitLab
from bellpull.disclosure import knows_confidential
from bellpull.domain import Project, Resource
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.store.thread_facts import ThreadSubjects

MAX_ISSUES = 10  # Each costs a call at every start.


def remember(services: Services, key: str, run: Run) -> None:
    """Record what the run was about. Call this before the run passes its turn on."""
    rows = services.store.thread_subjects
    if rows.get(key) is None:
        rows.add(key, _of_last_runs(services, key))
    has_item = run.launch is not None and (run.launch.issue_id or run.launch.merge_request_id)
    brief = services.store.briefs.get(run.id) if has_item else None
    quoted = brief.quoted_issues if brief else ()
    rows.change(key, ThreadSubjects(), lambda subjects: _with(subjects, run, quoted))


def is_confidential(services: Services, gitlab: GitLab, key: str, project: Project) -> bool:
    """Return whether the thread has been about anything that is confidential for a run in this project.

    Its issues are read again, since they may have been made confidential. A missing issue counts as
    confidential. So does what an MCP server may have returned, unless the project is private.
    """
    subjects = services.store.thread_subjects.get(key) or _of_last_runs(services, key)
    if subjects.had_mcp_servers and project.visibility != "private":
        return True
    issues = (gitlab.item(home, Resource(kind="issue", iid=iid)) for home, iid in subjects.issues)
    return subjects.confidential or any(issue is None or issue.confidential for issue in issues)


def _of_last_runs(services: Services, key: str) -> ThreadSubjects:
    """Work out a thread's subjects from its last runs.

    This serves a thread whose row has expired, or that began under a release which kept none.
    """
    runs = map(services.store.runs.get, services.store.threads.get(key).past)
    return reduce(_with, filter(None, runs), ThreadSubjects())


def _with(subjects: ThreadSubjects, run: Run, quoted: Sequence[tuple[int, int]] = ()) -> ThreadSubjects:
    """Add the run's own issue, and the other issues that its goal has quoted."""
    issues = subjects.issues
    own = [(run.launch.project.id, run.launch.issue_id)] if run.launch and run.launch.issue_id else []
    for newest in (*quoted, *own):
        issues = (*(issue for issue in issues if issue != newest), newest)[-MAX_ISSUES:]
    is_secret = subjects.confidential or knows_confidential(run)
    had_servers = subjects.had_mcp_servers or bool(run.launch and run.launch.mcp_servers)
    return ThreadSubjects(confidential=is_secret, issues=issues, had_mcp_servers=had_servers)
