"""Settings of the instance or of a top-level group, each at GitLab's usual value."""

from dataclasses import dataclass, field

from .model import AccessLevel, Json, Protection


@dataclass
class Policies:
    default_protection: Protection | None = field(default_factory=Protection)
    """The protection that a new project's default branch gets."""
    push_rules: Json = field(default_factory=dict)
    """The push rules that a new project gets a copy of."""
    project_creation_role: int = AccessLevel.DEVELOPER
    default_ci_config_path: str = ""
    burns_paths: bool = True
    """Whether a project at a deleted project's path is refused ID tokens that name the path.

    GitLab does so from 19.1, which is also when an ID token's subject could first begin with the project's
    id.
    """
    on_trial: bool = False
    identity_verified: bool = True
    owners_create_service_accounts: bool = True
    """Off by default on the self-managed EE package."""
    only_fine_grained_tokens: bool = False
    longest_token_days: int = 365
    branch_lag_seconds: float = 1
    """How long a branch that `git push` has made is missing from the cached list of branch names."""
    holds_push_jobs: bool = False
    """Whether merge requests, pipelines and webhooks learn of a `git push` only at `finish_push_jobs`."""
    holds_new_diffs: bool = False
    """Whether a new merge request gets its diff, to-dos and webhook only at `finish_push_jobs`."""
    secret_push_protection: bool = False
    is_version_17: bool = False
    """Whether to act as 17.11: a 500 for a page of over 30 diffs, and no `image:kubernetes`."""
