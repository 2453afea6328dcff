"""The issues that merging would close, by GitLab's default closing pattern."""

import re

from .instance import Instance
from .model import Item, MergeRequest

_REFERENCE = r"(?:https?://[^\s>]{1,300}(?<![?!.,:])|(?:(?:[\w./-]+)?#|GL-)\d+(?!\w)|\[issue:[\w./-]*\d+\])"
_STATEMENT = re.compile(
    r"\b(?:[Cc]los(?:e[sd]?|ing)|[Ff]ix(?:e[sd]|ing)?|[Rr]esolv(?:e[sd]?|ing)|[Ii]mplement(?:s|ed|ing)?):? +"
    rf"(?:(?:issues? +)?{_REFERENCE}(?: *,? +and +| *,? *)?|[A-Z][A-Z0-9_]+-\d+)+"
)


def closed_by(gitlab: Instance, request: MergeRequest) -> list[Item]:
    """Return the issues that merging would close.

    The pattern runs over raw text, so it also finds what Markdown shows as code.
    """
    project = request.project
    if request.target_branch != project.default_branch:
        return []
    commits = gitlab.repository(project).log(f"{request.start_sha}..{request.sha}")
    text = "\n".join([request.title, request.description or "", *(commit.message for commit in commits)])
    statements = " ".join(_STATEMENT.findall(text))
    forms = (
        rf"{re.escape(gitlab.url)}/([\w./-]+?)/-/(?:issues|work_items)/(\d+)",
        r"([\w./-]*)#(\d+)",
        r"()GL-(\d+)",
        r"\[issue:(?:([\w./-]+)/)?(\d+)\]",
    )
    issues = []
    for path, number in (found for form in forms for found in re.findall(form, statements)):
        full_path = path if "/" in path else f"{project.parent.full_path}/{path or project.path}"
        home = gitlab.state.project(full_path)
        issue = home.issues.get(int(number)) if home else None
        if issue and issue not in issues:
            issues.append(issue)
    return issues
