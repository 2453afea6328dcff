"""Adding labels to the request's issue or merge request, and taking them off."""

from pydantic import Field

from bellpull.actions.base import BaseAction, Done, NotDone, Plan, Scene
from bellpull.actions.labels import MAX_LABELS, existing_label, spelling, starts_a_flow
from bellpull.clients.gitlab.models import Item
from bellpull.markdown import code_span, strip_invisible


class LabelAction(BaseAction):
    add: list[str] = Field(default=[], max_length=100)
    remove: list[str] = Field(default=[], max_length=100)

    def check(self, scene: Scene) -> Plan:
        wanted = [(key, name.strip()) for key in ("add", "remove") for name in getattr(self, key)]
        wanted = list(dict.fromkeys(wanted))
        plan: Plan = {"add": [], "remove": [], "left_out": [], "before": list(scene.item.labels)}
        for key, name in wanted[:MAX_LABELS]:
            try:
                label = _to_add(scene, name) if key == "add" else _to_remove(scene, name, plan["add"])
                plan[key] = list(dict.fromkeys([*plan[key], label]))
            except NotDone as refusal:
                plan["left_out"].append(str(refusal))
        if len(wanted) > MAX_LABELS:
            plan["left_out"].append(f"Only the first {MAX_LABELS} of the {len(wanted)} labels count.")
        if not plan["add"] and not plan["remove"]:
            raise NotDone(" ".join(plan["left_out"]) or "It names no label.")
        return plan

    def preview(self, plan: Plan) -> Done:
        sentences = (_sentence("Add", plan["add"]), _sentence("Remove", plan["remove"]))
        return Done(" ".join(filter(None, sentences)))

    def apply(self, scene: Scene, plan: Plan) -> Done:
        # Not the whole list, which would undo what somebody else changes meanwhile.
        changes = {f"{key}_labels": plan[key] for key in ("add", "remove") if plan[key]}
        now = Item.model_validate(scene.gitlab.call("put", scene.path, **changes)).labels
        # GitLab answers 200 even if it has dropped a change, so the answer tells what happened.
        added = [name for name in plan["add"] if name in now and name not in plan["before"]]
        meant = [*plan["remove"], *(each for name in added for each in _same_scope(name, plan["before"]))]
        removed = [name for name in dict.fromkeys(meant) if name not in now]
        dropped = [
            *(f'GitLab did not add the label "{name}".' for name in plan["add"] if name not in now),
            *(f'GitLab did not remove the label "{name}".' for name in plan["remove"] if name in now),
        ]
        summary = " ".join(filter(None, [_sentence("Added", added), _sentence("Removed", removed)]))
        if dropped and not summary:
            raise NotDone(" ".join([*plan["left_out"], *dropped]))
        return Done(summary or "The labels were already as asked.", left_out=(*plan["left_out"], *dropped))


def _to_add(scene: Scene, name: str) -> str:
    label = existing_label(scene, name)
    for other in _same_scope(label, list(scene.item.labels)):
        if starts_a_flow(scene, other):
            raise NotDone(f'The label "{label}" would replace "{other}", which starts a flow.')
    return label


def _to_remove(scene: Scene, name: str, added: list[str]) -> str:
    label = spelling(name, scene.item.labels)
    if label is None:
        raise NotDone(f'It has no label "{name[:255]}" to remove.')
    if label in added:
        raise NotDone(f'The label "{label}" cannot be both added and removed.')
    if starts_a_flow(scene, label):
        # Taking it off calls off a request that has not begun yet.
        raise NotDone(f'The label "{label}" starts a flow, so only a person may remove it.')
    return label


def _same_scope(label: str, others: list[str]) -> list[str]:
    """Return the labels that a scoped label, such as `priority::high`, replaces on a paid tier."""
    scope = label.rpartition("::")[:2]
    return [each for each in others if "::" in label and each.rpartition("::")[:2] == scope]


def _sentence(verb: str, names: list[str]) -> str:
    listed = ", ".join(code_span(strip_invisible(name)) for name in names)
    return listed and f"{verb} the label{'s' if len(names) > 1 else ''} {listed}."
