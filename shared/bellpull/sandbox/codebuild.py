"""The sandbox's builds, seen from outside the emulator that runs them."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from bellpull.sandbox.emulator import Emulator


class Builds:
    def __init__(self, emulator: Emulator, project: str) -> None:
        self._emulator, self._project = emulator, project
        self._client = emulator.session.client("codebuild", endpoint_url=emulator.endpoint)

    def of_run(self, run_id: str) -> list[Mapping[str, Any]]:
        """Return the run's builds as BatchGetBuilds gives them, oldest first."""
        ids = self._client.list_builds_for_project(projectName=self._project, sortOrder="ASCENDING")["ids"]
        return [
            build
            for build in (self._client.batch_get_builds(ids=ids[-100:])["builds"] if ids else [])
            if any(variable["value"] == run_id for variable in build["environment"]["environmentVariables"])
        ]

    def log(self, build_id: str) -> str:
        """Return a build's log, which appears when the build ends."""
        place = self._client.batch_get_builds(ids=[build_id])["builds"][0]["logs"]
        logs = self._emulator.session.client("logs", endpoint_url=self._emulator.endpoint)
        found = logs.get_log_events(logGroupName=place["groupName"], logStreamName=place["streamName"])
        return "\n".join(event["message"] for event in found["events"])

    def kill(self, build_id: str) -> None:
        """End a build's processes with no warning, as running out of memory would. The build fails."""
        self._emulator.kill_build(build_id)


def state_change(build: Mapping[str, Any]) -> dict[str, Any]:
    """Build the detail of CodeBuild's event, with its quirks: an ARN for an id, floats, and prose dates."""
    environment, started = build["environment"], datetime.fromtimestamp(build["startTime"], UTC)
    return {
        "build-status": build["buildStatus"],
        "project-name": build["projectName"],
        "build-id": build["arn"],
        "additional-information": {
            "environment": {
                "image": environment["image"],
                "environment-variables": environment["environmentVariables"],
            },
            "timeout-in-minutes": float(build["timeoutInMinutes"]),
            "build-complete": build["buildStatus"] != "IN_PROGRESS",
            "build-number": float(build["buildNumber"]),
            "build-start-time": f"{started:%b} {started.day}, {started:%Y %I:%M:%S %p}",
        },
        "current-phase": build["currentPhase"],
        "version": "1",
    }
