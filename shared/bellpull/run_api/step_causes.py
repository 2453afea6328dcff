"""What to tell people when a step of the job failed and the agent gave no reason.

It is decided here and not in the job, so that it also holds for the script of an earlier release.
"""

import re

from bellpull.errors import NOT_STARTED, Wording, until_mended
from bellpull.job_protocol import FailureCode

# Patterns for the end of git's output, which is never quoted. The first that matches decides.
_CLONE_CAUSES = {
    r"(Git access|Pulling) over HTTPS? is not allowed": (
        "GitLab allows git only over SSH here, and Bellpull clones over HTTPS.",
        until_mended('An Owner or admin has to allow HTTPS under "Enabled Git access protocols".'),
    ),
    # GitLab does not say which it was.
    r"could not be found|repository .* not found|Access denied|Authentication failed"
    r"|not allowed to download": (
        "GitLab turned down the job's new deploy token, as it does for a runner outside the group's IP "
        "allowlist, and under external authorization unless that allows deploy tokens.",
        until_mended("Ask whoever runs Bellpull to check both settings."),
    ),
    r"certificate": (
        "The job could not verify GitLab's certificate.",
        until_mended("Ask whoever runs Bellpull to run `bellpull setup gitlab --ca-file FILE`."),
    ),
    r"couldn't find remote ref": (
        "The branch or merge request is gone.",
        "Ask where the code still exists.",
    ),
    r"No space left on device": (
        "The runner's disk is full.",
        until_mended("Ask whoever runs Bellpull for a larger one, or to set `checkout.depth`."),
    ),
    r"Could not resolve|Failed to connect": (
        "The job could not reach GitLab.",
        "Unless GitLab was down, ask whoever runs Bellpull to check the runner's network.",
    ),
}
_ADVICE: dict[FailureCode, str] = {
    "no_git": until_mended(),
    "bad_model_address": until_mended(),
    "bad_model_secret": until_mended(),
    "cannot_install": until_mended(),
    "program_missing": until_mended(),
    "install_failed": (
        "Unless a registry was down, give the run id to whoever runs Bellpull: `bellpull runs show` says why."
    ),
    # The runner sends the same signal for each of these.
    "cancelled": (
        "Ask again if somebody cancelled it or the runner was restarted. If neither happened, ask whoever "
        "runs Bellpull to raise the runner's maximum job timeout."
    ),
}


def explained_step(code: FailureCode, detail: str, log_tail: str) -> tuple[str, Wording | None]:
    if code == "clone_failed":
        for signs, (cause, advice) in _CLONE_CAUSES.items():
            if re.search(signs, log_tail):
                return f"{detail} {cause}", Wording(NOT_STARTED, advice)
    return detail, Wording("The run failed.", _ADVICE[code]) if code in _ADVICE else None
