"""Whether a user may read the templates and components that a CI file takes from other projects."""

from . import ci_file, permissions
from .instance import Instance
from .model import Json, User


def access_errors(gitlab: Instance, user: User, content: bytes) -> list[str]:
    """Return GitLab's error for each include that the user may not read. The includes are not opened."""
    if b"include" not in content:
        return []
    return [error for each in ci_file.includes_in(content) if (error := _error(gitlab, user, each))]


def _error(gitlab: Instance, user: User, include: Json) -> str | None:
    address = include.get("component")
    # A component's address is HOST/PROJECT/NAME@VERSION.
    path = address.partition("/")[2].rpartition("/")[0] if address else include.get("project")
    project = gitlab.state.project(path) if path else None
    if not path or (project and permissions.reads_code(project, user)):
        return None
    if not address:
        return (
            f"Project `{path}` not found or access denied! "
            "Make sure any includes in the pipeline configuration are correctly defined."
        )
    if project and project.visibility == "internal":
        return f"Component '{address}' - project is `Internal`, it cannot be accessed by an External User"
    return f"Component '{address}' - project does not exist or you don't have sufficient permissions"
