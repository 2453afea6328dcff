"""Why a runner could not pull an image. None of the runner's text is repeated."""

import re

from bellpull.errors import NOT_STARTED, Wording
from bellpull.store.records import Outcome

THROTTLED = re.compile(r"too ?many ?requests|RequestLimitExceeded|rate exceeded|throttl", re.IGNORECASE)
_NO_PULL = re.compile(
    r"failed to pull image|image pull failed|unable to pull customer's container image", re.IGNORECASE
)
_NO_ANSWER = re.compile(
    r"timeout|deadline exceeded|connection (refused|reset)|unexpected EOF"
    r"|Internal Server Error|Bad Gateway|Service Unavailable",
    re.IGNORECASE,
)


def failed_pull(report: str) -> Outcome | None:
    lines = [line for line in report.splitlines() if _NO_PULL.search(line)]
    # GitLab's runner warns of each pull policy that fails, though the next may work.
    if all("WARNING:" in line for line in lines):
        return None
    detail, advice = _explained("\n".join(lines))
    return Outcome.of_failed_job(detail, Wording(NOT_STARTED, advice))


def _explained(said: str) -> tuple[str, str]:
    if THROTTLED.search(said):
        return (
            "The image's registry is limiting pulls.",
            "Ask again later. If it is Docker Hub, whoever runs Bellpull can name a copy elsewhere.",
        )
    if _NO_ANSWER.search(said):
        return (
            "The image's registry did not answer the runner.",
            "Ask again in a few minutes. If that fails too, the runner's network may not reach the registry.",
        )
    return (
        "The runner could not pull the job's image, or that of a service.",
        "Check the image's name, and that the runner may read it. The job's log has the details.",
    )
