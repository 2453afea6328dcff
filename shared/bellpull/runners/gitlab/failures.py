"""What to tell people about a GitLab job that failed without reporting."""

import re

from bellpull.errors import GIVE_RUN_ID, NOT_STARTED, Reason, Wording, until_mended
from bellpull.store.records import Outcome

_NO_RUNNER = (
    "No runner matches the job.",
    "Whoever runs Bellpull can find out why with `bellpull doctor`.",
)
# Failures that the next job would meet too, by the job's `failure_reason`.
_LASTING = {
    "ci_quota_exceeded": (
        "The group has used up its compute minutes.",
        "They return next month. An Owner can buy more, or add a runner of the group's own.",
    ),
    "no_matching_runner": _NO_RUNNER,
    "stuck_pending_no_matching_runners": _NO_RUNNER,
    "runner_unsupported": ("The runner is too old for the job.", "Ask whoever runs it to upgrade it."),
    "runner_configuration_error": ("The runner's or the job's configuration is wrong.", GIVE_RUN_ID),
    "id_token_burned_project_path": (
        "GitLab gives the job no ID token, since another project once had the workspace's path.",
        "Ask whoever runs Bellpull to run `bellpull setup gitlab` again.",
    ),
    "ip_restriction_failure": (
        "The group's IP allowlist does not have the runner's address.",
        "An Owner can add it, or give the workspace a runner at an allowed address.",
    ),
    "user_blocked": ("Bellpull's runner account is blocked.", GIVE_RUN_ID),
    "builds_disabled": ("CI/CD is turned off in the workspace project.", GIVE_RUN_ID),
    "project_deleted": ("The workspace project is being deleted.", GIVE_RUN_ID),
    "secrets_provider_not_found": ("The job's secrets provider was not found.", GIVE_RUN_ID),
}
_TIMEOUTS = (
    "job_execution_timeout",
    "job_execution_server_timeout",
    "server_timeout_running",
    "job_token_expired",
)
_FAILED = "The job failed or was killed before it could report."


def failed_job(failure_reason: str | None, *, has_claimed: bool) -> Outcome:
    known = failure_reason if re.fullmatch(r"\w{1,60}", failure_reason or "") else "unknown_failure"
    said = f"GitLab's reason is `{known}`."
    what = "The run failed." if has_claimed else NOT_STARTED
    if known in _LASTING:
        detail, fix = _LASTING[known]
        return Outcome.of_failed_job(f"{detail} {said}", Wording(what, until_mended(fix)))
    if known in _TIMEOUTS:
        detail = f"The job passed its runner's or its own time limit. {said}"
        return Outcome(reason=Reason.TIMED_OUT, detail=detail, job_is_over=True)
    if known == "script_failure" and not has_claimed:
        advice = (
            f"The job's log says why. Its runner has to be able to reach Bellpull's gateway. {GIVE_RUN_ID}"
        )
        return Outcome.of_failed_job(f"{_FAILED} {said}", Wording(what, advice))
    return Outcome.of_failed_job(f"{_FAILED} {said}")


def refused_claim(log: str) -> Outcome | None:
    """Return an outcome if the job's log shows why it could not claim its run.

    None of the log's text is repeated.
    """
    if "InvalidIssuerError" in log:
        detail = "The job's ID token names another issuer than Bellpull expects."
        fix = "Ask whoever runs Bellpull to set `runner.id_token_issuer` in `bellpull.yaml` to GitLab's."
    elif "wrong ref_protected" in log:
        detail = "The workspace's branch is not protected, so its job was turned down."
        fix = "Ask whoever runs Bellpull to run `bellpull doctor`."
    elif "SSLCertVerificationError" in log:
        detail = "The job could not verify the certificate of Bellpull's gateway."
        fix = "Ask whoever runs Bellpull to add `ca-certificates`, and any proxy's certificate, to the image."
    else:
        return None
    return Outcome.of_failed_job(detail, Wording(NOT_STARTED, until_mended(fix)))
