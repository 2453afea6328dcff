"""Repairing a pipeline that Bellpull's own commit has failed.

Each repair takes its number from the previous run, so a person's commit starts the count afresh.
"""

import re

from bellpull.catalog.view import EnabledFlow, PlaceConfig
from bellpull.clients.gitlab.models import Commit, Pipeline
from bellpull.domain import COMMIT_TRAILER, RUN_ID_PATTERN, run_id_for
from bellpull.errors import PassingFault
from bellpull.services import Services
from bellpull.store.records import Run
from bellpull.surfaces.gitlab.request import GitLabRequest, ThreadContext
from bellpull.surfaces.gitlab.sponsors import screen_sponsor, sponsored
from bellpull.surfaces.gitlab.thread import NoteThread
from bellpull.surfaces.gitlab.triggers.flow_triggers import fire
from bellpull.surfaces.gitlab.unasked_screening import screen_role
from bellpull.surfaces.replies import reply_once

MAX_REPAIRS = 2


def run_that_made(services: Services, project_id: int, commit: Commit) -> Run | None:
    """Return the run that made the commit, if any.

    Anybody can write a trailer, so the run must have recorded the commit too.
    """
    named = re.findall(rf"(?m)^{COMMIT_TRAILER}: ({RUN_ID_PATTERN})$", commit.message)
    run = services.store.runs.get(named[-1]) if named else None
    if run is None or run.launch is None or run.launch.project.id != project_id:
        return None
    if run.is_publishing:
        raise PassingFault("The pipeline has failed before its commit was recorded.")
    return run if run.publication and run.publication.commit == commit.id else None


def repair(
    services: Services,
    config: PlaceConfig,
    lending: EnabledFlow | None,
    request: GitLabRequest,
    maker: Run,
    pipeline: Pipeline,
) -> None:
    """Start a repair, or give up after `MAX_REPAIRS` in a row.

    `request` is in the name of the person for whom `maker` ran, or of a bot that the flow `lending` lists.
    """
    if lending:
        screen_sponsor(services.gitlab_manager(config), config, lending, request.project_id)
    else:
        screen_role(request.user, request.role or 0)
    run_id = run_id_for("repair", maker.id)
    done = maker.request.get("repair", 0)
    # Nobody has asked for it, and what it commits runs at once.
    may_change_ci = maker.launched.may_change == "code_and_ci"
    request = request.model_copy(
        update={"run_id": run_id, "repair": done + 1, "may_change_ci": may_change_ci}
    )
    if done < MAX_REPAIRS:
        return fire(services, sponsored(services, config, lending, request) if lending else request)
    text = (
        f"❌ [The pipeline]({pipeline.web_url}) still fails after {MAX_REPAIRS} repairs, so I give up. "
        "Push a commit of your own, or ask me with a hint, and I will start afresh."
    )
    return say_once(services, request, text)


def say_once(services: Services, request: GitLabRequest, text: str) -> None:
    """Post a note in the place of the request's run."""
    place = ThreadContext(
        run_id=request.run_id,
        account=request.account.username,
        project_id=request.project_id,
        parent=request.parent,
    )
    thread = NoteThread(services.gitlab.acting_as(place.account), place)

    def reply(may_have_posted: bool) -> None:
        if not (may_have_posted and thread.find("answer")):
            thread.post("answer", text)

    reply_once(services.store.command_replies, request.run_id, services.clock(), reply)
