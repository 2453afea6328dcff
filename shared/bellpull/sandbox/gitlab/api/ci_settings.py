"""Variables, runners and deploy tokens."""

import re
import secrets
from dataclasses import asdict, replace
from functools import partial

from .. import views
from ..errors import bad_parameter, invalid, not_found
from ..model import AccessLevel, DeployToken, Json, Variable
from ..routing import CONTAINERS, PROJECT, Call, Reply, Routes, below

routes = Routes()
VARIABLE_KEY = re.compile(r"[A-Za-z0-9_]{1,255}")
_VARIABLES = below(CONTAINERS, "/variables")
_VARIABLE = below(_VARIABLES, "/:key")
_DEPLOY_TOKENS = f"{PROJECT}/deploy_tokens"
_DEPLOY_SCOPES = {
    "read_repository",
    "read_registry",
    "write_registry",
    "read_package_registry",
    "write_package_registry",
}


@routes.on("GET", *_VARIABLES)
def list_variables(call: Call) -> Reply:
    return call.page(list(call.container(to_change=True).variables.values()), _variable)


@routes.on("POST", *_VARIABLES)
def add_variable(call: Call) -> Json:
    variables, key = call.container(to_change=True).variables, call.required("key")
    if key in variables:
        raise invalid("key", f"({key}) has already been taken")
    if not VARIABLE_KEY.fullmatch(key):
        raise invalid("key", "can contain only letters, digits and '_'.")
    hidden = call.flag("masked_and_hidden")
    variables[key] = _edited(call, Variable(key, call.required("value"), masked=hidden, hidden=hidden))
    return _variable(variables[key])


@routes.on("GET", *_VARIABLE)
def get_variable(call: Call) -> Json:
    return _variable(_existing(call))


@routes.on("PUT", *_VARIABLE)
def edit_variable(call: Call) -> Json:
    variable = _edited(call, _existing(call))
    call.container().variables[variable.key] = variable
    return _variable(variable)


@routes.on("DELETE", *_VARIABLE)
def delete_variable(call: Call) -> None:
    del call.container().variables[_existing(call).key]


@routes.on("GET", _DEPLOY_TOKENS)
def list_deploy_tokens(call: Call) -> Reply:
    tokens = call.project(AccessLevel.MAINTAINER).deploy_tokens.values()
    wanted = [
        token for token in tokens if not (call.flag("active") and call.gitlab.has_expired(token.expires_at))
    ]
    return call.page(wanted, partial(_deploy_token, call))


@routes.on("POST", _DEPLOY_TOKENS)
def add_deploy_token(call: Call) -> Json:
    project, scopes = call.project(AccessLevel.MAINTAINER), call.words("scopes")
    if not scopes or not _DEPLOY_SCOPES.issuperset(scopes):
        raise bad_parameter("scopes does not have a valid value" if scopes else "scopes is missing")
    token_id = call.gitlab.state.next_id("deploy token")
    token = project.deploy_tokens[token_id] = DeployToken(
        token_id,
        f"gldt-{secrets.token_urlsafe(15)}",
        call.required("name"),
        call.text("username") or f"gitlab+deploy-token-{token_id}",
        scopes,
        call.text("expires_at") or None,
    )
    return _deploy_token(call, token) | {"token": token.secret}


@routes.on("DELETE", f"{_DEPLOY_TOKENS}/:token")
def delete_deploy_token(call: Call) -> None:
    tokens = call.project(AccessLevel.MAINTAINER).deploy_tokens
    del tokens[call.one(tokens, "token").id]


def _existing(call: Call) -> Variable:
    variable = call.container(to_change=True).variables.get(call.parts["key"])
    if variable is None:
        raise not_found("Variable")
    return variable


def _edited(call: Call, old: Variable) -> Variable:
    new = replace(
        old,
        value=call.text("value", old.value),
        variable_type=call.choice("variable_type", ("env_var", "file"), old.variable_type),
        protected=call.flag("protected", old.protected),
        masked=call.flag("masked", old.masked),
        raw=call.flag("raw", old.raw),
        environment_scope=call.text("environment_scope", old.environment_scope),
        description=call.text("description") or old.description,
    )
    if len(new.value) > 10_000:
        raise invalid("value", "is too long (maximum is 10000 characters)")
    if new.masked and not re.fullmatch(r"\S{8,}" if new.raw else r"[A-Za-z0-9_+=/@:.~-]{8,}", new.value):
        raise invalid("value", "is invalid")
    return new


def _variable(variable: Variable) -> Json:
    return asdict(variable) | ({"value": None} if variable.hidden else {})


def _deploy_token(call: Call, token: DeployToken) -> Json:
    expiry = {"expires_at": token.expires_at, "expired": call.gitlab.has_expired(token.expires_at)}
    return views.fields(token, "id name username scopes") | expiry | {"revoked": False}
