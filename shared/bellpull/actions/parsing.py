"""Reads `actions.json`, and refuses all that can be refused without asking GitLab."""

from collections import Counter
from collections.abc import Callable
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from bellpull.action_table import KINDS
from bellpull.actions.base import BaseAction
from bellpull.job_limits import ACTIONS_FILE, OUTPUT_FILE_BYTES
from bellpull.reviews.parse.handed_files import SentFile, content_of
from bellpull.reviews.parse.json_files import Complaints, Unreadable, cause_of, counted, documents, quoted
from bellpull.store.actions import ActionEntry, HandedInActions
from bellpull.store.launch import Launch
from bellpull.telemetry import log_fault

_MAX_ENTRIES = 100


def model_of(kind: str) -> type[BaseAction]:
    """Return the class of a kind that is in the table."""
    module = import_module(f"bellpull.actions.kinds.{kind}")
    return next(each for each in BaseAction.__subclasses__() if each.__module__ == module.__name__)


def read_actions(file: SentFile, launch: Launch, redact: Callable[[str], str]) -> HandedInActions:
    """Parse and redact the file. Bad content raises nothing, and becomes a sentence in `problems`."""
    complaints = Complaints(ACTIONS_FILE)
    try:
        content = content_of(file, OUTPUT_FILE_BYTES[ACTIONS_FILE])
        written = [each for value in documents(content, redact, complaints) for each in _listed(value)]
    except Unreadable as error:
        complaints.about_file(f"could not be read, so nothing of it is done: {error}")
        written = []
    if written and launch.is_plan:
        complaints.about_file(f"has {counted(len(written), 'action')}, not done since this is only a plan")
        written = []
    if len(written) > _MAX_ENTRIES:
        complaints.about_file(
            f"has {len(written):,} actions, and those after the first {_MAX_ENTRIES} are refused"
        )
    entries, taken = [], Counter[str]()
    for number, value in enumerate(written[:_MAX_ENTRIES], 1):
        name = f"action {number}"
        try:
            kind = _kind_of(value)
            name = f"{name} ({quoted(kind)})"
            entries.append(
                ActionEntry(number=number, kind=kind, fields=_fields(kind, value, launch, taken[kind]))
            )
            taken[kind] += 1
        except (Unreadable, ValidationError) as error:
            complaints.about_entry(name, f"is refused: {_cause(error)}")
        except Exception as error:  # A fault in a kind's model must not lose the answer.
            log_fault("An action could not be read", error)
            complaints.about_entry(name, f"is refused: reading it failed with {type(error).__name__}")
    return HandedInActions(entries=tuple(entries), problems=tuple(complaints.sentences()))


def _listed(value: Any) -> list[Any]:
    """Return the actions of a list, of an object that wraps one, or of a lone action."""
    if isinstance(value, dict) and set(value) == {"actions"}:
        value = value["actions"]
    return value if isinstance(value, list) else [value]


def _kind_of(value: Any) -> str:
    if not isinstance(value, dict) or not isinstance(kind := value.get("action"), str) or not kind.strip():
        raise Unreadable("it should be an object that names its kind in `action`")
    return kind


def _fields(kind: str, value: dict[str, Any], launch: Launch, taken: int) -> dict[str, Any]:
    if (row := KINDS.get(kind)) is None:
        raise Unreadable("there is no such kind of action")
    if kind not in launch.may_do:
        raise Unreadable("the flow's `may_do` does not list it")
    if not row.fits(launch.resource):
        wanted = " or ".join("an issue" if each == "issue" else "a merge request" for each in row.on)
        raise Unreadable(f"it needs a request that is about {wanted}")
    if taken >= row.cap:
        raise Unreadable(f"a run may have only {row.cap} of this kind")
    action = model_of(kind).model_validate({key: each for key, each in value.items() if key != "action"})
    return action.model_dump(mode="json", exclude_unset=True)


def _cause(error: Unreadable | ValidationError) -> str:
    if isinstance(error, ValidationError) and (first := error.errors()[0])["type"] == "extra_forbidden":
        return f"it has no field {quoted(str(first['loc'][-1]))}"
    return cause_of(error).rstrip(".")
