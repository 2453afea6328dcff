"""Linking a Slack user to a GitLab account, by a single-use link that only they are sent."""

import hashlib
import hmac
import secrets
from base64 import urlsafe_b64encode
from dataclasses import dataclass

from bellpull.clients.slack import SlackRefused
from bellpull.domain import User, run_id_for
from bellpull.errors import ApiError, BellpullError, Refused
from bellpull.services import Services
from bellpull.store.slack import INVITATION_SECONDS, ChatUser, Invitation, SignIn
from bellpull.surfaces.slack import rendering
from bellpull.surfaces.slack.connection import slack_of
from bellpull.surfaces.slack.oauth import LINK_PATH, Application
from bellpull.surfaces.slack.thread import SlackThread
from bellpull.telemetry import count, log_fault

_INVITATION = "link"
_SPENT = "This link has expired or was used. Write to the app in Slack to get a new one."


@dataclass(frozen=True)
class Departure:
    """What a browser needs to go to GitLab. It keeps the PKCE verifier, as a cookie."""

    slack_name: str
    authorize_url: str
    verifier: str


def _digest(secret: str) -> str:
    """This is also PKCE's S256."""
    return urlsafe_b64encode(hashlib.sha256(secret.encode(errors="replace")).digest()).decode().rstrip("=")


def invite(services: Services, person: ChatUser, run_id: str, since: str, *, may_have_posted: bool) -> bool:
    """Send the link by direct message, and say whether the person has it."""
    if Application.of(services) is None:
        return False
    slack = slack_of(services)
    try:
        direct = SlackThread(slack, run_id, slack.direct_channel(person.user_id), None, since)
        if not (may_have_posted and _INVITATION in direct.posted()):
            direct.post(_INVITATION, rendering.notice(_invitation_text(services, person)))
    except SlackRefused as refusal:
        log_fault("A link could not be sent", refusal)
        return False
    return True


def _invitation_text(services: Services, person: ChatUser) -> str:
    member = slack_of(services).member(person.user_id)
    names = [member.real_name, f"@{member.name}"] if member else []
    name = ", ".join(filter(None, [*names, person.user_id]))
    token = secrets.token_urlsafe(32)
    invitation = Invitation(person=person, name=name, ca_bundle=services.gitlab.ca_bundle)
    services.store.slack.invitations.put(_digest(token), invitation)
    url = f"{services.environment.gateway_url.rstrip('/')}{LINK_PATH}?token={token}"
    return (
        f"<{url}|Link your GitLab account>, then ask me again. The link works once, for "
        f"{INVITATION_SECONDS // 60} minutes. It is for you alone, so do not pass it on."
    )


def begin(services: Services, token: str) -> Departure:
    """Opening the link does not spend it, since scanners and previews open links too."""
    invitation = services.store.slack.invitations.get(_digest(token))
    if invitation is None or (application := Application.of(services)) is None:
        raise ApiError(410, _SPENT)
    state, verifier = secrets.token_urlsafe(32), secrets.token_urlsafe(48)
    sign_in = SignIn(invitation=_digest(token), challenge=_digest(verifier))
    services.store.slack.sign_ins.put(_digest(state), sign_in)
    return Departure(invitation.name, application.authorize_url(state, sign_in.challenge), verifier)


def finish(services: Services, state: str, code: str, verifier: str) -> tuple[str, User]:
    """Store the link, and give the Slack user's name with the GitLab account."""
    store = services.store.slack
    sign_in = store.sign_ins.get(_digest(state))
    invitation = store.invitations.get(sign_in.invitation) if sign_in else None
    if sign_in is None or invitation is None or (application := Application.of(services)) is None:
        raise ApiError(410, _SPENT)
    # Otherwise somebody could be sent straight to GitLab, past the page that says whom they link.
    if not hmac.compare_digest(_digest(verifier), sign_in.challenge):
        raise ApiError(400, "This browser did not begin the sign-in. Open the link from Slack again.")
    if not code:
        raise ApiError(400, "GitLab did not authorise the sign-in, so nothing was linked.")
    try:
        profile = application.identify(code, verifier, invitation.ca_bundle)
    except Refused as refusal:
        log_fault("GitLab refused a sign-in", refusal)
        raise ApiError(400, "GitLab did not accept the sign-in. Open the link from Slack again.") from None
    if profile.bot:
        raise ApiError(403, "A bot or service account cannot be linked. Sign in to GitLab as yourself.")
    if not store.invitations.remove(sign_in.invitation):
        raise ApiError(410, _SPENT)
    user = User(id=profile.id, username=profile.username)
    store.links.put(invitation.person.key, user)
    count("SlackAccountsLinked")
    _confirm(services, invitation.person, user, run_id_for("link", sign_in.invitation))
    return invitation.name, user


def _confirm(services: Services, person: ChatUser, user: User, act_id: str) -> None:
    text = (
        f"You are linked to the GitLab account `{rendering.one_line(user.username)}`. Ask me again now. "
        "If that account is not yours, tell me `unlink`."
    )
    slack = slack_of(services)
    try:
        direct = SlackThread(slack, act_id, slack.direct_channel(person.user_id), None, "0")
        direct.post("linked", rendering.notice(text))
    except BellpullError as error:
        # The link stands, and the page says so too.
        log_fault("A link could not be confirmed in Slack", error)
