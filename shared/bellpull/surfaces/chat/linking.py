"""Linking a person to a GitLab account, by a single-use link that only they are sent."""

import hashlib
import hmac
import secrets
from base64 import urlsafe_b64encode

from bellpull.domain import User, run_id_for
from bellpull.errors import ApiError, BellpullError, Refused
from bellpull.store.chats import INVITATION_SECONDS, ChatUser, Invitation, SignIn
from bellpull.surfaces.chat.oauth import Application, link_url
from bellpull.surfaces.chat.port import Address, ChatContext, Content, Port
from bellpull.surfaces.chat.thread import ChatThread
from bellpull.telemetry import count, log_fault

_INVITATION = "link"
_SPENT = "This link has expired or was used. Write to the app to get a new one."


def _digest(secret: str) -> str:
    """Return the secret's SHA-256 digest in base64url, which is also PKCE's S256 challenge."""
    return urlsafe_b64encode(hashlib.sha256(secret.encode(errors="replace")).digest()).decode().rstrip("=")


def invite(chat: Port, context: ChatContext, *, may_have_posted: bool) -> bool:
    """Send the link in private, and say whether the person has it."""
    if Application.of(chat) is None:
        return False
    try:
        private = Address(
            context.run_id, chat.private_channel(context.person), None, context.place.message_id
        )
        thread = ChatThread(chat, private, may_have_posted)
        if thread.find(_INVITATION) is None:
            thread.post_once(_INVITATION, _new_invitation(chat, context.person))
    except Refused as refusal:
        log_fault("A link could not be sent", refusal)
        return False
    return True


def _new_invitation(chat: Port, person: ChatUser) -> Content:
    token = secrets.token_urlsafe(32)
    invitation = Invitation(
        person=person, name=chat.name_of(person), ca_bundle=chat.services.gitlab.ca_bundle
    )
    chat.rows.invitations.put(_digest(token), invitation)
    return Content(
        f"Then ask me again. The link works once, for {INVITATION_SECONDS // 60} minutes. "
        "It is for you alone, so do not pass it on.",
        link=("Link your GitLab account", f"{link_url(chat)}?token={token}"),
    )


def begin(chat: Port, token: str) -> tuple[str, str, str]:
    """Start a sign-in, and return the person's name, GitLab's authorisation URL and the PKCE verifier.

    The browser has to keep the verifier.
    """
    # Opening the link does not spend it, since scanners and previews open links too.
    invitation = chat.rows.invitations.get(_digest(token))
    if invitation is None or (application := Application.of(chat)) is None:
        raise ApiError(410, _SPENT)
    state, verifier = secrets.token_urlsafe(32), secrets.token_urlsafe(48)
    sign_in = SignIn(invitation=_digest(token), challenge=_digest(verifier))
    chat.rows.sign_ins.put(_digest(state), sign_in)
    return invitation.name, application.authorize_url(state, sign_in.challenge), verifier


def finish(chat: Port, state: str, code: str, verifier: str) -> tuple[str, User]:
    """Store the link, and return the person's name and GitLab account."""
    store = chat.rows
    sign_in = store.sign_ins.get(_digest(state))
    invitation = store.invitations.get(sign_in.invitation) if sign_in else None
    if sign_in is None or invitation is None or (application := Application.of(chat)) is None:
        raise ApiError(410, _SPENT)
    # Otherwise somebody could be sent straight to GitLab, past the page that says whom they link.
    if not hmac.compare_digest(_digest(verifier), sign_in.challenge):
        raise ApiError(400, "This browser did not begin the sign-in. Open the link again.")
    if not code:
        raise ApiError(400, "GitLab did not authorise the sign-in, so nothing was linked.")
    try:
        profile = application.identify(code, verifier, invitation.ca_bundle)
    except Refused as refusal:
        log_fault("GitLab refused a sign-in", refusal)
        raise ApiError(400, "GitLab did not accept the sign-in. Open the link again.") from None
    if profile.bot:
        raise ApiError(403, "A bot or service account cannot be linked. Sign in to GitLab as yourself.")
    if not store.invitations.remove(sign_in.invitation):
        raise ApiError(410, _SPENT)
    user = User(id=profile.id, username=profile.username)
    store.links.put(invitation.person.key, user)
    count(f"{chat.adapter_key.capitalize()}AccountsLinked")
    _confirm(chat, invitation.person, user, run_id_for("link", sign_in.invitation))
    return invitation.name, user


def _confirm(chat: Port, person: ChatUser, user: User, act_id: str) -> None:
    text = (
        f"You are linked to the GitLab account `{user.username}`. Ask me again now. "
        "If that account is not yours, tell me `unlink`."
    )
    try:
        chat.post(Address(act_id, chat.private_channel(person), None, None), "linked", Content(text))
    except BellpullError as error:
        # The link stands, and the page says so too.
        log_fault("A link could not be confirmed in the chat", error)
