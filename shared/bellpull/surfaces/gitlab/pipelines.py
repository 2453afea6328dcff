"""What the end of a pipeline means to Bellpull."""

import re

from bellpull.domain import RUN_ID_PATTERN
from bellpull.services import Services
from bellpull.surfaces.gitlab.events import PipelineEvent
from bellpull.telemetry import about_run
from bellpull.trigger.leases import announce_finish


def handle_pipeline(services: Services, event: PipelineEvent) -> None:
    """Wake the callback if a run's pipeline is over and its job has not reported."""
    run_id = event.object_attributes.name or ""
    if re.fullmatch(RUN_ID_PATTERN, run_id):
        with about_run(run_id):
            workflow = services.store.workflows.get(run_id)
            if workflow and workflow.outcome is None:
                announce_finish(services, run_id)
