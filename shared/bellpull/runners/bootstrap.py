"""How a job finds git and Python before its script can run, and how the gateway learns that it did not."""

import json
from importlib.resources import files

from bellpull.errors import NOT_STARTED, Wording
from bellpull.runners.image_pull import failed_pull
from bellpull.store.records import Outcome

BOOTSTRAP_NAME = "bellpull_start.sh"
SCRIPT_NAME = "bellpull_job.py"
# With no Python the job cannot call the gateway. Its exit status and the last line of its log say why.
# `find_tools.sh` sets both.
MISSING = {81: "git", 82: "Python 3.9 or later", 83: "git and Python 3.9 or later"}
_LACK = "bellpull: The image lacks {}."

FIND_TOOLS = files(__package__).joinpath("find_tools.sh").read_text(encoding="utf-8")
_DOWNLOAD = files(__package__).joinpath("download_job.sh").read_text(encoding="utf-8")
_RUN = f'exec "$python" -I {SCRIPT_NAME}\n'

BOOTSTRAP = FIND_TOOLS + _RUN
# CodeBuild quotes the command that failed before its status, so that command is a short one.
_BUILD_COMMANDS = [
    f"cat >{BOOTSTRAP_NAME} <<'END'\n{FIND_TOOLS}{_DOWNLOAD}{_RUN}END",
    f"sh {BOOTSTRAP_NAME}",
]
BUILDSPEC = json.dumps({"version": 0.2, "phases": {"build": {"commands": _BUILD_COMMANDS}}})


def unfit_image(report: str) -> Outcome | None:
    """Return an outcome if the image lacks git or Python, or could not be pulled.

    `report` is what the runner says of a job that never claimed its run. None of that text is repeated.
    """
    for status, what in MISSING.items():
        if _LACK.format(what) in report or report.endswith(f"exit status {status}"):
            detail = f"The job's image lacks {what}, and no package manager in it could make up for that."
            advice = f"Add {what} to the image, or ask whoever runs Bellpull for another image."
            return Outcome.of_failed_job(detail, Wording(NOT_STARTED, advice))
    return failed_pull(report)
