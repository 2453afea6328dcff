"""CodeBuild for in-process tests. A build does nothing until the test plays its job."""

import copy
import uuid
from dataclasses import dataclass, field

import botocore.session
from botocore.validate import validate_parameters

from bellpull.sandbox.codebuild import state_change
from tests.world.aws import ACCOUNT, TEMPLATE, client_error
from tests.world.jobs.scripted import Job

PROJECT = "CodeBuildProject"
RUNNER = "runner: {type: codebuild}\n"
"""Add this to a configuration to run its flows on CodeBuild."""
TOKEN_SECONDS = 300
_STATUSES = {"success": "SUCCEEDED", "failed": "FAILED", "canceled": "STOPPED"}


def variables(build):
    return {each["name"]: each["value"] for each in build["environment"]["environmentVariables"]}


class CodeBuild:
    """Set `limit` for the number of builds at a time, and `loses_events` for best effort at its worst."""

    _model = botocore.session.get_session().get_service_model("codebuild")

    def __init__(self, clock, bus):
        self._clock, self._bus = clock, bus
        self.builds, self.limit, self.loses_events = {}, None, False
        self._tokens, self._given = {}, set()

    def start_build(self, **request):
        validate_parameters(request, self._model.operation_model("StartBuild").input_shape)
        if request["projectName"] != PROJECT:
            raise client_error("ResourceNotFoundException", "StartBuild")
        if " " in request.get("imageOverride", "") or request.get("timeoutInMinutesOverride", 5) > 2160:
            raise client_error("InvalidInputException", "StartBuild")
        if request.get("queuedTimeoutInMinutesOverride", 5) > 480:
            raise client_error("InvalidInputException", "StartBuild")
        token = request.get("idempotencyToken") or uuid.uuid4()
        earlier, build = self._tokens.get(token, (None, None))
        if build is None or self._clock() >= build["startTime"] + TOKEN_SECONDS:
            if self.limit is not None and len(self.running()) >= self.limit:
                error = client_error("AccountLimitExceededException", "StartBuild")
                message = f"Cannot have more than {self.limit} builds in queue for the account"
                error.response["Error"]["Message"] = message
                raise error
            build = self._create(request)
            self._tokens[token] = request, build
        elif earlier != request:
            raise client_error("InvalidInputException", "StartBuild")
        return {"build": copy.deepcopy(build)}

    def batch_get_builds(self, ids):
        self._authorise(ids, "BatchGetBuilds")
        return {
            "builds": [copy.deepcopy(self.builds[each]) for each in ids if each in self.builds],
            "buildsNotFound": [each for each in ids if each not in self.builds],
        }

    def stop_build(self, id):
        self._authorise([id], "StopBuild")
        if id not in self.builds:
            raise client_error("ResourceNotFoundException", "StopBuild")
        self.end(id, "STOPPED")
        return {"build": copy.deepcopy(self.builds[id])}

    def running(self):
        return [build for build in self.builds.values() if build["buildStatus"] == "IN_PROGRESS"]

    def end(self, build_id, status):
        build = self.builds[build_id]
        if build["buildStatus"] == "IN_PROGRESS":
            build.update(buildStatus=status, currentPhase="COMPLETED")
            self._announce(build)

    def fail_in(self, build_id, phase, code, message, *, phase_status="CLIENT_ERROR", status="FAILED"):
        contexts = [{"statusCode": code, "message": message}]
        self.builds[build_id]["phases"] = [
            {"phaseType": "SUBMITTED", "phaseStatus": "SUCCEEDED"},
            {"phaseType": phase, "phaseStatus": phase_status, "contexts": contexts},
            {"phaseType": "COMPLETED"},
        ]
        self.end(build_id, status)

    def new_jobs(self, world):
        found = [build for build in self.running() if build["id"] not in self._given]
        self._given.update(build["id"] for build in found)
        return [BuildJob(world, variables(b)["BELLPULL_RUN_ID"], None, build_id=b["id"]) for b in found]

    def _authorise(self, ids, operation):
        if any(not each.startswith(f"{PROJECT}:") for each in ids):
            raise client_error("AccessDeniedException", operation)

    def _create(self, request):
        project, build_id = TEMPLATE["Resources"][PROJECT]["Properties"], f"{PROJECT}:{uuid.uuid4()}"
        build = self.builds[build_id] = {
            "id": build_id,
            "arn": f"arn:aws:codebuild:us-east-1:{ACCOUNT}:build/{build_id}",
            "projectName": PROJECT,
            "buildNumber": len(self.builds) + 1,
            "buildStatus": "IN_PROGRESS",
            "currentPhase": "QUEUED",
            "startTime": self._clock(),
            "timeoutInMinutes": request.get("timeoutInMinutesOverride", 60),
            "queuedTimeoutInMinutes": request.get(
                "queuedTimeoutInMinutesOverride", project["QueuedTimeoutInMinutes"]
            ),
            "environment": {
                "image": request.get("imageOverride", str(project["Environment"]["Image"])),
                "privilegedMode": request.get(
                    "privilegedModeOverride", project["Environment"].get("PrivilegedMode", False)
                ),
                "environmentVariables": request.get("environmentVariablesOverride", []),
            },
        }
        self._announce(build)
        return build

    def _announce(self, build):
        if not self.loses_events:
            event = {"source": "aws.codebuild", "detail-type": "CodeBuild Build State Change"}
            self._bus.pending.append(event | {"detail": state_change(build)})


@dataclass
class BuildJob(Job):
    build_id: str = ""
    nonce: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def build(self):
        return self.world.codebuild.builds[self.build_id]

    def take(self):
        """A build is in progress from its start."""

    def cancel(self):
        self.exit("STOPPED")

    def proof(self):
        code = variables(self.build)["BELLPULL_CLAIM_CODE"]
        return {"code": code, "build_id": self.build_id, "nonce": self.nonce}

    def exit(self, status):
        """Takes a pipeline's status, or one of CodeBuild's own."""
        self.world.codebuild.end(self.build_id, _STATUSES.get(status, status))
