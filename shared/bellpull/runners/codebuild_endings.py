"""CodeBuild's reasons for refusing or ending a build, in words for the thread.

Only its phases and codes are repeated. Its messages can hold ARNs, and text that the job chose.
"""

import re
from typing import TYPE_CHECKING

from bellpull.errors import NOT_STARTED, Reason, Wording
from bellpull.runners.base import JOB_CANCELLED
from bellpull.runners.bootstrap import unfit_image
from bellpull.runners.image_pull import THROTTLED
from bellpull.store.records import Outcome

if TYPE_CHECKING:
    from mypy_boto3_codebuild.type_defs import BuildPhaseTypeDef, BuildTypeDef

QUOTA_CODE = "L-9D07B6EF"
QUOTA = f"CodeBuild's quota of concurrent Linux/Small builds ({QUOTA_CODE})"
RAISE_QUOTA = "Ask whoever runs Bellpull to have it raised in AWS's Service Quotas."
STILL_QUEUED = Wording(f"The build never left the queue. {QUOTA} may be too low.", RAISE_QUOTA)

_ENDINGS = {
    "SUCCEEDED": "The job ended without reporting a result.",
    "FAILED": "The job failed or was killed before it could report.",
    "FAULT": "CodeBuild had a fault of its own while it ran the job.",
    "STOPPED": JOB_CANCELLED,
}
_FAILED_PHASE = ("FAILED", "FAULT", "CLIENT_ERROR")


def ending_of(build: "BuildTypeDef", *, was_claimed: bool) -> Outcome:
    """Why a build ended without a report from its job."""
    status, phases = build["buildStatus"], build.get("phases", [])
    # CodeBuild calls such a build FAILED, and marks only the phase in which its time ran out.
    late = next((phase.get("phaseType") for phase in phases if phase.get("phaseStatus") == "TIMED_OUT"), None)
    if late or status == "TIMED_OUT":
        return _timed_out(was_claimed=was_claimed, was_queued=late in (None, "QUEUED"))
    detail, wording = _ENDINGS.get(status, _ENDINGS["FAILED"]), None
    failed = next((phase for phase in phases if phase.get("phaseStatus") in _FAILED_PHASE), None)
    messages = [each.get("message", "").strip() for phase in phases for each in phase.get("contexts", ())]
    if not was_claimed:
        if unfit := next(filter(None, map(unfit_image, messages)), None):
            detail, wording = unfit.detail, unfit.wording
        elif any(map(THROTTLED.search, messages)):
            detail = "AWS throttled a call that the build needed."
            wording = Wording(NOT_STARTED, "Ask again in a few minutes.")
        elif failed and status == "FAILED":
            detail, wording = _never_began(failed)
    if failed:
        detail += f" CodeBuild reports {_code(failed)} in its phase {failed.get('phaseType')}."
    return Outcome.of_failed_job(detail, wording)


def _timed_out(*, was_claimed: bool, was_queued: bool) -> Outcome:
    if was_claimed:
        detail, wording = "The build ran for too long.", None
    elif was_queued:
        detail, wording = STILL_QUEUED.what, Wording(NOT_STARTED, STILL_QUEUED.advice)
    else:
        detail = "The build ran out of time before its job reached Bellpull."
        wording = _have_checked("its image, and that builds can reach the stack's API")
    return Outcome(reason=Reason.TIMED_OUT, detail=detail, wording=wording, job_is_over=True)


def _never_began(phase: "BuildPhaseTypeDef") -> tuple[str, Wording]:
    if phase.get("phaseType") == "BUILD":
        detail, check = "The job failed before it reached Bellpull.", "that builds can reach the stack's API"
    else:
        detail, check = "CodeBuild could not prepare the build.", "its image, network and model secret"
    return detail, _have_checked(check)


def _have_checked(what: str) -> Wording:
    advice = f"Ask whoever runs Bellpull to read the build's details in CodeBuild, and to check {what}."
    return Wording(NOT_STARTED, advice)


def _code(phase: "BuildPhaseTypeDef") -> str:
    codes = (context.get("statusCode", "") for context in phase.get("contexts", ()))
    return next((code for code in codes if re.fullmatch("[A-Za-z_ ]{1,64}", code)), phase["phaseStatus"])
