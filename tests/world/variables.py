"""The variables that `template.yaml` gives each function, and the services that are built from them."""

from bellpull.services import Environment, Services
from tests.world import aws


def _resolved(value):
    """A template's value, with every option on and each reference replaced by its logical id."""
    if isinstance(value, str):
        return str(value)
    if "Fn::Join" in value:
        separator, parts = value["Fn::Join"]
        return separator.join(map(_resolved, parts))
    if "Fn::If" in value:
        return _resolved(value["Fn::If"][1])
    target = value.get("Ref") or value["Fn::GetAtt"][0]
    return aws.queue_url(target) if target.endswith("Queue") else str(target)


def _declared(properties):
    variables = aws.TEMPLATE["Globals"]["Function"]["Environment"]["Variables"]
    variables = {**variables, **properties.get("Environment", {}).get("Variables", {})}
    return {str(name): _resolved(value) for name, value in variables.items() if name.startswith("BELLPULL_")}


DECLARED = {
    name: _declared(resource["Properties"])
    for name, resource in aws.TEMPLATE["Resources"].items()
    if resource["Type"] == "AWS::Serverless::Function"
}
ALL_DECLARED = {name: value for variables in DECLARED.values() for name, value in variables.items()}


def _address(part):
    """The queue or the secret that a part of `Services` stands for, if any."""
    return getattr(part, "_url", None), getattr(part, "_id", None)


def services_with(variables, shared):
    """Services built from one function's variables.

    They use the clients and caches of `shared` where those lead to the same place, so a test can patch them.
    """
    own = Services(Environment.model_validate(variables), shared.client, shared.clock)
    for name, part in list(vars(own).items()):
        if name != "environment" and _address(part) == _address(getattr(shared, name)):
            setattr(own, name, getattr(shared, name))
    own.store, own.workspaces = shared.store, shared.workspaces
    return own
