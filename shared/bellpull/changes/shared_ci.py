"""Whether an account may read the CI templates and components that a project includes.

GitLab reads them as the user whose pipeline it is. A service account is an external user, so even an
internal project is closed to it unless it is a member.
"""

import re

from bellpull.clients.gitlab.api import GitLab
from bellpull.clients.gitlab.transport import suppress_refusal

_NO_ACCESS = re.compile("not found or access denied|accessed by an External User|have sufficient permissions")


def access_error(account: GitLab, project_id: int, ref: str | None = None) -> str | None:
    """GitLab's words for an include that the account may not read. `None` also if GitLab will not check."""
    with suppress_refusal(403, 404):
        errors: list[str] = account.call("get", f"/projects/{project_id}/ci/lint", content_ref=ref)["errors"]
        return next(filter(_NO_ACCESS.search, errors), None)
    return None
