"""The public interface for adapters. The modules inside this package are private."""

from bellpull.brief.attachments import Attachment, safe_file_name
from bellpull.brief.bundle import TriggerBundle
from bellpull.domain import Project, Resource, Role, ServiceAccount, User, run_id_for
from bellpull.errors import FlowError, PassingFault, Reason, Refused, Wording
from bellpull.services import Services, from_environment
from bellpull.store.records import Origin, Run
from bellpull.trigger.adapter import Adapter
from bellpull.trigger.hooks import CallbackContext, Callbacks, Receipt, Request
from bellpull.trigger.limits import is_busy
from bellpull.trigger.results import result_of
from bellpull.trigger.stop import honour_marks, stop_in_thread, stop_one, stop_run
from bellpull.trigger.turns import earlier_runs
from bellpull.trigger.waking import check_on_run

Workflow = Run
"""The same class. The hooks call a run a workflow."""

__all__ = [
    "Adapter",
    "Attachment",
    "CallbackContext",
    "Callbacks",
    "FlowError",
    "Origin",
    "PassingFault",
    "Project",
    "Reason",
    "Receipt",
    "Refused",
    "Request",
    "Resource",
    "Role",
    "Run",
    "ServiceAccount",
    "Services",
    "TriggerBundle",
    "User",
    "Wording",
    "Workflow",
    "check_on_run",
    "earlier_runs",
    "from_environment",
    "honour_marks",
    "is_busy",
    "result_of",
    "run_id_for",
    "safe_file_name",
    "stop_in_thread",
    "stop_one",
    "stop_run",
]
