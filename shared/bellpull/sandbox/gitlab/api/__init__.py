"""The REST API, one module for each family of endpoints."""

from ..routing import Routes
from . import (
    ci_settings,
    commits,
    drafts,
    groups,
    hooks,
    items,
    links,
    members,
    merging,
    notes,
    pipelines,
    projects,
    protections,
    repository,
    runners,
    todos,
    uploads,
    users,
)

ROUTES = Routes(
    users.routes,
    projects.routes,
    members.routes,
    notes.routes,
    drafts.routes,
    items.routes,
    links.routes,
    merging.routes,
    pipelines.routes,
    repository.routes,
    protections.routes,
    commits.routes,
    groups.routes,
    hooks.routes,
    ci_settings.routes,
    runners.routes,
    uploads.routes,
    todos.routes,
)
