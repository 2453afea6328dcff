"""A job's start and end: it claims its run, takes the `steps` in a folder of its own, and removes that."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Literal

from bellpull.job.gateway import Gateway
from bellpull.job.isolation import isolated
from bellpull.job.steps import JobSteps
from bellpull.job.stop import CallFailed, RunEnded, Stop, say
from bellpull.job_protocol import (
    ClaimRequest,
)


def run_job(url: str, run_id: str, proof: ClaimRequest) -> bool:
    stop = Stop()
    signal.signal(signal.SIGTERM, stop.cancel)
    signal.signal(signal.SIGINT, stop.cancel)
    gateway = Gateway(url, run_id, stop)
    say("Claiming the run")
    brief = gateway.claim(proof)
    stop.claimed_at = time.monotonic()
    stop.deadline = stop.claimed_at + brief["time_limit_seconds"]
    stop.limit_minutes = brief["time_limit_seconds"] // 60
    stop.closes_at = stop.deadline + brief.get("grace_seconds", 300)  # An earlier release does not say.
    with contextlib.ExitStack() as at_end:
        # `rm` is quicker than Python with a large checkout. The agent may write to folders on the PATH.
        remover = shutil.which("rm", path=os.defpath)
        isolation = at_end.enter_context(isolated(brief["agent"].get("isolate", False)))
        folder = isolation.make_job_folder()
        at_end.callback(remove_job_folder, folder, remover)
        at_end.callback(isolation.end_daemons)
        return JobSteps(gateway, brief, folder, stop, isolation).run()


def remove_job_folder(folder: Path, remover: str | None) -> None:
    if remover:
        subprocess.run([remover, "-rf", "--", folder], env={}, stderr=subprocess.DEVNULL, check=False)
    else:
        shutil.rmtree(folder, ignore_errors=True)


def main() -> int:
    on_codebuild = "BELLPULL_CLAIM_CODE" in os.environ and not os.environ.get("BELLPULL_ID_TOKEN")
    sources: dict[Literal["code", "build_id", "id_token"], str] = (
        {"code": "BELLPULL_CLAIM_CODE", "build_id": "CODEBUILD_BUILD_ID"}
        if on_codebuild
        else {"id_token": "BELLPULL_ID_TOKEN"}
    )
    missing = [
        name for name in ("BELLPULL_URL", "BELLPULL_RUN_ID", *sources.values()) if not os.environ.get(name)
    ]
    if missing:
        say(f"This script runs in a job that Bellpull starts. Not set: {', '.join(missing)}.")
        return 1
    proof: ClaimRequest = {}
    for key, name in sources.items():
        proof[key] = os.environ[name]
    if on_codebuild:
        # Tells this process's retry from anyone else who has read the code.
        proof["nonce"] = os.urandom(16).hex()
    try:
        return 0 if run_job(os.environ["BELLPULL_URL"], os.environ["BELLPULL_RUN_ID"], proof) else 1
    except RunEnded:
        say("The run has ended, or another job has it. Nothing is left to do.")
        return 0
    except CallFailed as error:
        say(str(error))
        return 1


if __name__ == "__main__":
    sys.exit(main())
