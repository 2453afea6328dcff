"""The public interface for adapters. The modules inside this package are private."""

from bellpull.domain import Project, Resource, Role, ServiceAccount, User, run_id_for
from bellpull.errors import FlowError, PassingFault, Reason, Refused
from bellpull.services import Services, from_environment
from bellpull.store.records import Workflow
from bellpull.trigger.adapter import Adapter
from bellpull.trigger.bundle import TriggerBundle
from bellpull.trigger.hooks import CallbackContext, Callbacks, Receipt, Request

__all__ = [
    "Adapter",
    "CallbackContext",
    "Callbacks",
    "FlowError",
    "PassingFault",
    "Project",
    "Reason",
    "Receipt",
    "Refused",
    "Request",
    "Resource",
    "Role",
    "ServiceAccount",
    "Services",
    "TriggerBundle",
    "User",
    "Workflow",
    "from_environment",
    "run_id_for",
]
