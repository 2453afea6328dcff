"""Runs agents as builds of the stack's CodeBuild project."""

import hmac
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from botocore.exceptions import ClientError

from bellpull.catalog.images import SMALL_IMAGE
from bellpull.catalog.presets import PRESETS
from bellpull.catalog.view import GlobalConfig, PlaceConfig
from bellpull.clients.aws import aws_faults
from bellpull.domain import RUN_ID_PATTERN, Clock
from bellpull.errors import BellpullError, PassingFault, Wording, cannot_start
from bellpull.identity.run_tokens import RunTokens
from bellpull.job_limits import SPARE_MINUTES
from bellpull.job_protocol import ClaimRequest
from bellpull.runners.base import BadProof
from bellpull.runners.bootstrap import BUILDSPEC
from bellpull.runners.codebuild_endings import QUOTA, RAISE_QUOTA, STILL_QUEUED, ending_of
from bellpull.store.records import ClaimedJob, Outcome, Run, Workload

if TYPE_CHECKING:
    from mypy_boto3_codebuild import CodeBuildClient
    from mypy_boto3_codebuild.type_defs import BuildTypeDef, StartBuildInputTypeDef

_RUN_ID = "BELLPULL_RUN_ID"
_IN_PROGRESS = "IN_PROGRESS"
_MAX_MINUTES = 2_160
_UUID = "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_MAX_NONCE_CHARACTERS = 128
_MIN_QUEUE_MINUTES = 5
_CONSOLES = {"aws-cn": "amazonaws.cn", "aws-us-gov": "amazonaws-us-gov.com", "aws-eusc": "amazonaws-eusc.eu"}
_REFUSALS = {
    "InvalidInputException": (
        "CodeBuild found the request invalid.",
        "Check the image's name, or ask whoever runs Bellpull to.",
    ),
    "ResourceNotFoundException": (
        "The stack's CodeBuild project is missing.",
        "Ask whoever runs Bellpull to restore it.",
    ),
    "AccessDeniedException": (
        "CodeBuild refused the call with AccessDeniedException.",
        "Ask whoever runs Bellpull which AWS policy denies it `codebuild:StartBuild`.",
    ),
}


class CodeBuild:
    """The runner for AWS CodeBuild. `project` is empty in a stack that was deployed without it."""

    def __init__(
        self, client: Callable[[], "CodeBuildClient"], project: str, run_tokens: RunTokens, clock: Clock
    ) -> None:
        self._client, self._project, self._run_tokens, self._clock = client, project, run_tokens, clock

    def start(self, run: Run, config: PlaceConfig, *, may_have_started: bool) -> Workload:
        if not self._project:
            raise cannot_start(
                "This stack has no CodeBuild runner.",
                "Ask whoever runs Bellpull to run `bellpull deploy EnableCodeBuild=true`.",
            )
        launch = run.launched
        # CodeBuild honours an idempotency token for five minutes, and only for an identical request.
        # A later try starts a second build, and the claim lets one of the two win.
        request: StartBuildInputTypeDef = {
            "projectName": self._project,
            "idempotencyToken": run.id,
            "buildspecOverride": BUILDSPEC,
            "timeoutInMinutesOverride": min(launch.time_limit_minutes + SPARE_MINUTES, _MAX_MINUTES),
            "queuedTimeoutInMinutesOverride": max(launch.wait_limit_minutes, _MIN_QUEUE_MINUTES),
            "environmentVariablesOverride": [
                {"name": _RUN_ID, "value": run.id, "type": "PLAINTEXT"},
                {
                    "name": "BELLPULL_CLAIM_CODE",
                    "value": self._run_tokens.claim_code(run.id),
                    "type": "PLAINTEXT",
                },
            ],
        }
        if launch.image is not None:
            request["imageOverride"] = _mirrored(launch.image)
        if launch.network_limit:
            request["privilegedModeOverride"] = True  # Only such a build can make a network namespace.
        with aws_faults("CodeBuild"):
            try:
                return _workload(self._client().start_build(**request)["build"])
            except ClientError as error:
                if refusal := _refusal(error):
                    raise refusal from error
                raise

    def identify(self, run: Run, config: GlobalConfig, proof: ClaimRequest) -> ClaimedJob:
        code, nonce = proof.get("code", ""), proof.get("nonce", "")
        expected = self._run_tokens.claim_code(run.id)
        if not hmac.compare_digest(code.encode(errors="replace"), expected.encode()):
            raise BadProof("The claim code is not this run's.")
        if not (0 < len(nonce) <= _MAX_NONCE_CHARACTERS and nonce.isascii()):
            raise BadProof("The claim has no usable nonce.")
        # The code shows in the console and in events, so alone it proves too little.
        build = self._build(proof.get("build_id", ""))
        if build is None or _run_id(build["environment"].get("environmentVariables", ())) != run.id:
            raise BadProof("The build was not started for this run in Bellpull's own project.")
        if build["buildStatus"] != _IN_PROGRESS:
            raise BadProof("The build has ended.")
        # Only the script that claimed first knows its nonce, so whoever finds the code later is another job.
        return ClaimedJob(id=f"{build['id']}/{nonce}", workload=_workload(build), claimed_at=self._clock())

    def verdict(self, run: Run, config: GlobalConfig, workload: Workload) -> Outcome | None:
        build = self._build(workload.id)
        if build is None:
            return Outcome.of_failed_job("The job's build was deleted.")
        if build["buildStatus"] == _IN_PROGRESS:
            return None
        return ending_of(build, was_claimed=run.job is not None)

    def was_cancelled(self, run: Run, config: GlobalConfig, workload: Workload) -> bool:
        build = self._build(workload.id)
        return build is not None and build["buildStatus"] == "STOPPED"

    def why_unclaimed(self, run: Run, config: GlobalConfig, workload: Workload) -> Wording | None:
        build = self._build(workload.id)
        return STILL_QUEUED if build and build.get("currentPhase") == "QUEUED" else None

    def cancel(self, run: Run, config: GlobalConfig) -> None:
        """Stop the run's known builds that are still in progress.

        A build whose id was lost in a crash ends by itself, when its claim is turned down.
        """
        for build_id in {known.id for known in (run.workload, run.running_workload) if known}:
            build = self._build(build_id)
            if build and build["buildStatus"] == _IN_PROGRESS:
                with aws_faults("CodeBuild"):
                    self._client().stop_build(id=build_id)

    def _build(self, build_id: str) -> "BuildTypeDef | None":
        # Asking about another project's build would be denied, which looks like a fault of the stack.
        if not self._project or not re.fullmatch(f"{re.escape(self._project)}:{_UUID}", build_id):
            return None
        with aws_faults("CodeBuild"):
            return next(iter(self._client().batch_get_builds(ids=[build_id])["builds"]), None)


def ended_run(detail: Mapping[str, Any], project: str) -> str | None:
    """Return the id of the run whose build has ended according to an event.

    The event is only a hint: `verdict` asks CodeBuild.
    """
    if detail.get("project-name") != project or detail.get("build-status", _IN_PROGRESS) == _IN_PROGRESS:
        return None
    environment = detail.get("additional-information", {}).get("environment", {})
    return _run_id(environment.get("environment-variables", ()))


def _refusal(error: ClientError) -> BellpullError | None:
    code, message = error.response["Error"].get("Code", ""), error.response["Error"].get("Message", "")
    if code != "AccountLimitExceededException":
        return cannot_start(*_REFUSALS[code]) if code in _REFUSALS else None
    if re.search(r"more than 0\b", message):
        return cannot_start(f"{QUOTA} is 0 in this AWS account.", RAISE_QUOTA)
    busy = "CodeBuild is at the account's or the project's limit of concurrent builds."
    return PassingFault(busy, retry_after=30)


def _run_id(variables: Iterable[Mapping[str, Any]]) -> str | None:
    value = next((str(each.get("value")) for each in variables if each.get("name") == _RUN_ID), "")
    return value if re.fullmatch(RUN_ID_PATTERN, value) else None


def _mirrored(image: str) -> str:
    """Return AWS's copy of an official Docker image that Bellpull chooses, and any other image unchanged.

    Docker Hub limits pulls by address, and CodeBuild's addresses are shared between customers.
    """
    has_copy = "/" not in image and image in (SMALL_IMAGE, *(preset.image for preset in PRESETS.values()))
    return f"public.ecr.aws/docker/library/{image}" if has_copy else image


def _workload(build: "BuildTypeDef") -> Workload:
    _, partition, _, region, account = build["arn"].split(":")[:5]
    console = f"{region}.console.{_CONSOLES.get(partition, 'aws.amazon.com')}"
    page = f"codesuite/codebuild/{account}/projects/{build['projectName']}/build/{quote(build['id'])}"
    return Workload(id=build["id"], url=f"https://{console}/{page}/?region={region}")
