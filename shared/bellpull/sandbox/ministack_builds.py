"""Runs inside MiniStack, whose own CodeBuild ignores overrides and calls every build a success.

Here a build is the project's buildspec as a process on this machine, whatever its image.
Requests still pass MiniStack's IAM check first. Its version is pinned, since this replaces private parts.
"""

import contextvars
import json
import threading
import time
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

if TYPE_CHECKING:
    from bellpull.sandbox.gitlab.processes import Processes

Json = dict[str, Any]

_TOKEN_SECONDS = 300
_PHASES = ("install", "pre_build", "build", "post_build")

_codebuild: Any = import_module("ministack.services.codebuild")
_iam_actions: Any = import_module("ministack.core.iam_actions")
_resource_arn = _iam_actions.extract_resource_arn


class BuildHost:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._lock = threading.RLock()
        self._tokens: dict[str, tuple[Json, Json]] = {}
        self._numbers: dict[str, int] = {}
        self._closed = False

    def install(self) -> None:
        _codebuild._start_build = self._start
        _codebuild._stop_build = self._stop
        _iam_actions.extract_resource_arn = _resource_of_request

    def kill(self, build_id: str) -> None:
        if build_id in self._numbers:
            self._processes.kill(self._numbers[build_id])

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for build_id in self._numbers:
                self.kill(build_id)

    @cached_property
    def _processes(self) -> "Processes":
        # Imported late: it brings the whole GitLab stand-in, and most sandboxes never start a build.
        from bellpull.sandbox.gitlab.processes import Processes

        return Processes(self._root)

    def _start(self, request: Json) -> Any:
        project = _codebuild._projects.get(request.get("projectName", ""))
        if project is None or self._closed:
            return _error("ResourceNotFoundException", "Project cannot be found")
        if not 5 <= request.get("timeoutInMinutesOverride", 5) <= 2160:
            return _error("InvalidInputException", "Invalid build timeout")
        with self._lock:
            earlier = self._tokens.get(token := request.get("idempotencyToken", ""))
            if token and earlier and time.time() < earlier[1]["startTime"] + _TOKEN_SECONDS:
                if earlier[0] != request:
                    return _error("InvalidInputException", "Parameter mismatch for the idempotency token")
                return _codebuild.json_response({"build": earlier[1]})
            build = _new_build(project, request)
            _codebuild._builds[build["id"]] = build
            self._tokens[token] = request, build
            response = _codebuild.json_response({"build": build})
            _announce(build)
            self._run(build)
        return response

    def _run(self, build: Json) -> None:
        number = self._numbers[build["id"]] = len(self._numbers) + 1
        environment = _environment(build, self._processes.prepare(number), self._processes.folder(number))
        if environment is None:
            self._end(build, "FAILED")
            return
        # MiniStack finds its state by the request's account and region, which a new thread lacks.
        timer = threading.Timer(
            build["timeoutInMinutes"] * 60, contextvars.copy_context().run, (self._end, build, "TIMED_OUT")
        )
        timer.daemon = True
        timer.start()
        context = contextvars.copy_context()

        def on_exit(code: int, log: str) -> None:
            context.run(self._exited, build, timer, code, log)

        self._processes.start(number, _script(build["source"]["buildspec"]), environment, on_exit)

    def _exited(self, build: Json, timer: threading.Timer, code: int, log: str) -> None:
        timer.cancel()
        write = _codebuild._log_sink(build)
        for line in log.splitlines():
            write(line)
        if code:
            context = {"statusCode": "COMMAND_EXECUTION_ERROR", "message": f"Reason: exit status {code}"}
            build["phases"] = [{"phaseType": "BUILD", "phaseStatus": "FAILED", "contexts": [context]}]
        self._end(build, "FAILED" if code else "SUCCEEDED")

    def _stop(self, request: Json) -> Any:
        build = _codebuild._builds.get(request.get("id", ""))
        if build is None:
            return _error("ResourceNotFoundException", "Build cannot be found")
        self._end(build, "STOPPED")
        return _codebuild.json_response({"build": build})

    def _end(self, build: Json, status: str) -> None:
        with self._lock:
            if build["buildStatus"] == "IN_PROGRESS":
                self.kill(build["id"])
                build.update(buildStatus=status, currentPhase="COMPLETED", buildComplete=True)
                build["endTime"] = int(time.time())
                _announce(build)


def _error(code: str, message: str) -> Any:
    return _codebuild.error_response_json(code, message, 400)


def _new_build(project: Json, request: Json) -> Json:
    build: Json = _codebuild._make_build_record(project, _codebuild._build_id(project["name"]))
    del build["endTime"], build["phases"]
    environment = project["environment"]
    variables = [*environment["environmentVariables"], *request.get("environmentVariablesOverride", [])]
    return build | {
        "buildStatus": "IN_PROGRESS",
        "currentPhase": "BUILD",
        "buildComplete": False,
        "source": project["source"]
        | {"buildspec": request.get("buildspecOverride", project["source"]["buildspec"])},
        "timeoutInMinutes": request.get("timeoutInMinutesOverride", project["timeoutInMinutes"]),
        "environment": environment
        | {
            "image": request.get("imageOverride", environment["image"]),
            "privilegedMode": request.get("privilegedModeOverride", environment.get("privilegedMode", False)),
            "environmentVariables": list({variable["name"]: variable for variable in variables}.values()),
        },
    }


def _environment(build: Json, base: dict[str, str], folder: Path) -> dict[str, str] | None:
    """Return a build's environment, or `None` if a secret cannot be read.

    An unreadable secret fails the build before its first command.
    """
    values = base | {
        "AWS_EC2_METADATA_DISABLED": "true",
        "CODEBUILD_BUILD_ID": build["id"],
        "CODEBUILD_BUILD_ARN": build["arn"],
        "CODEBUILD_SRC_DIR": str(folder),
    }
    for variable in build["environment"]["environmentVariables"]:
        value = variable["value"]
        if variable.get("type") == "SECRETS_MANAGER":
            secrets = import_module("ministack.services.secretsmanager")
            status, _, body = secrets._get_secret_value({"SecretId": value})
            if status != 200:
                return None
            value = json.loads(body)["SecretString"]
        values[variable["name"]] = value
    return values


def _script(buildspec: str) -> str:
    """Turn a buildspec into a shell script.

    As in version 0.2: the commands share one shell, and the first that fails ends the build.
    """
    phases = yaml.safe_load(buildspec)["phases"]
    commands = [command for name in _PHASES for command in phases.get(name, {}).get("commands", [])]
    return "".join(f"{{\n{command}\n}} || exit\n" for command in commands)


def _announce(build: Json) -> None:
    from bellpull.sandbox.codebuild import state_change  # Late, since it brings boto3.

    entry = {
        "Source": "aws.codebuild",
        "DetailType": "CodeBuild Build State Change",
        "Resources": [build["arn"]],
        "Detail": json.dumps(state_change(build)),
    }
    import_module("ministack.services.eventbridge")._put_events({"Entries": [entry]}, allow_aws_source=True)


def _resource_of_request(
    service: str, method: str, path: str, headers: Json, body: bytes, query: Json, region: str, account: str
) -> Any:
    """Return the ARN that IAM checks for a request.

    AWS authorises a call about a build on that build's project. MiniStack would ask for `*`.
    """
    if service == "codebuild" and body:
        request = json.loads(body)
        projects = {build_id.partition(":")[0] for build_id in request.get("ids", [request.get("id", "")])}
        if len(projects) == 1 and (project := projects.pop()):
            return f"arn:aws:codebuild:{region}:{account}:project/{project}"
    return _resource_arn(service, method, path, headers, body, query, region, account)
