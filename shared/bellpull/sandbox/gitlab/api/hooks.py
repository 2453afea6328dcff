"""Project and group hooks."""

import re
from functools import partial

from bellpull.sandbox.loopback import is_loopback

from .. import views
from ..errors import bad_parameter, invalid, refusal
from ..events import SUBSCRIPTIONS
from ..model import Container, Group, Hook, Json
from ..routing import CONTAINERS, Call, Reply, Routes, below
from ..webhooks import Delivery

routes = Routes()
_HOOKS = below(CONTAINERS, "/hooks")
_HOOK = below(_HOOKS, "/:hook")
_SIGNING_TOKEN = re.compile(r"whsec_[A-Za-z0-9+/]{43}=")
_SWITCHES = dict.fromkeys(
    [*SUBSCRIPTIONS.values(), "job_events", "tag_push_events", "member_events"], False
) | {
    "push_events": True,
    "enable_ssl_verification": True,
}
_GROUP_ONLY = ("project_events", "subgroup_events", "member_events")


@routes.on("GET", *_HOOKS)
def list_hooks(call: Call) -> Reply:
    return call.page(list(_owner(call).hooks.values()), partial(_shown, call))


@routes.on("POST", *_HOOKS)
def add_hook(call: Call) -> Json:
    owner = _owner(call)
    is_group = isinstance(owner, Group)
    if len(owner.hooks) >= (50 if is_group else 100):
        raise refusal(422, "Maximum number of hooks exceeded")
    switches = {name: on for name, on in _SWITCHES.items() if is_group or name not in _GROUP_ONLY}
    settings = {"url": call.required("url"), "group_id" if is_group else "project_id": owner.id}
    hook = Hook(call.gitlab.state.next_id("hook"), call.gitlab.clock(), switches | settings)
    _configure(call, hook)
    owner.hooks[hook.id] = hook
    return _shown(call, hook)


@routes.on("PUT", *_HOOK)
def edit_hook(call: Call) -> Json:
    hook = _hook(call)
    _configure(call, hook)
    return _shown(call, hook)


@routes.on("DELETE", *_HOOK)
def delete_hook(call: Call) -> None:
    del _owner(call).hooks[_hook(call).id]


@routes.on("GET", *below(_HOOK, "/events"))
def list_events(call: Call) -> Reply:
    if int(call.text("per_page", "20")) > 20:
        raise bad_parameter("per_page does not have a valid value")
    hook = _hook(call)
    made = [each for each in call.gitlab.webhooks.log if each.hook is hook and (each.status or each.error)]
    return call.page(made[::-1], _logged)


def _logged(delivery: Delivery) -> Json:
    status = str(delivery.status or "internal error")
    return {"url": delivery.url, "request_data": delivery.payload, "response_status": status}


def _owner(call: Call) -> Container:
    """Return the project or group that owns the hooks.

    The API takes a group's hooks on any tier. Without Premium they never fire.
    """
    return call.container(to_change=True)


def _hook(call: Call) -> Hook:
    return call.one(_owner(call).hooks, "hook")


def _configure(call: Call, hook: Hook) -> None:
    url = call.text("url", hook.settings["url"])
    # With a sink nothing is sent, so any web address will do.
    if not (is_loopback(url) or (call.gitlab.webhooks.sink and url.startswith(("http://", "https://")))):
        raise refusal(422, "Invalid url given")
    if call.text("signing_token") and not _SIGNING_TOKEN.fullmatch(call.text("signing_token")):
        raise invalid("signing_token", "must be whsec_ followed by 32 bytes in base64")
    if url != hook.settings["url"]:
        # GitLab will not send an old secret to a new address.
        hook.token = None
    hook.token = call.text("token", hook.token or "") or None
    hook.signing_token = call.text("signing_token", hook.signing_token or "") or None
    hook.settings |= {
        name: call.flag(name, hook.settings[name]) for name in _SWITCHES.keys() & hook.settings.keys()
    }
    hook.settings |= {
        name: call.text(name, hook.settings.get(name, "")) for name in ("url", "name", "description")
    }


def _shown(call: Call, hook: Hook) -> Json:
    return {
        **views.fields(hook, "id created_at"),
        **hook.settings,
        "alert_status": hook.alert_status(call.gitlab.clock()),
        "disabled_until": views.timestamp(hook.disabled_until or None),
        "token_present": hook.token is not None,
        "signing_token_present": hook.signing_token is not None,
    }
