"""Which host gets a chat's token when a file is fetched. Nothing is sent."""

from types import SimpleNamespace

import pytest

from bellpull.clients import microsoft, whatsapp
from bellpull.errors import Refused

ATTACHMENT = "https://smba.trafficmanager.net/emea/v3/attachments/0-a/views/original"


def token_for(module, client, monkeypatch, *arguments):
    monkeypatch.setattr(module, "download", lambda _url, token: token)
    try:
        return client.file(*arguments)
    except Refused:
        return "refused"


@pytest.mark.parametrize(
    ("url", "token"),
    [
        (ATTACHMENT, "the bot's"),
        ("https://graph.microsoft.com/v1.0/chats/1/messages/2/hostedContents/3/$value", "acme's"),
        ("https://acme.sharepoint.com/log", None),
        ("https://acmesharepoint.com/log", "refused"),
        ("https://smba.trafficmanager.net/emea/v3/conversations/1/members", "refused"),
        (f"{ATTACHMENT}/../../../conversations", "refused"),
        (ATTACHMENT.replace("smba", "other"), "refused"),
        (ATTACHMENT.replace(".net", ".net:1@example.invalid"), "refused"),
        (ATTACHMENT.replace("https", "http"), "refused"),
    ],
)
def test_microsofts_tokens_go_each_to_its_own_service(monkeypatch, url, token):
    client = microsoft.Microsoft(None, "", float)
    monkeypatch.setattr(client, "token", lambda tenant: f"{tenant or 'the bot'}'s")
    assert token_for(microsoft, client, monkeypatch, url, "acme") == token


@pytest.mark.parametrize(
    ("about", "token"),
    [
        ({"url": "https://lookaside.fbsbx.com/1"}, "Meta's"),
        ({"url": "https://api.invalid/v1/media"}, "Meta's"),
        ({"url": "https://api.invalid/v1x/media"}, "refused"),
        ({"url": "https://lookaside.fbsbx.com.example.invalid/1"}, "refused"),
        ({}, "refused"),
    ],
)
def test_metas_token_goes_to_its_api_and_its_media_host(monkeypatch, about, token):
    secret = SimpleNamespace(read=lambda: {"access_token": "Meta's"})
    client = whatsapp.WhatsAppClient("https://api.invalid/v1", secret)
    monkeypatch.setattr(client, "get", lambda _: about)
    assert token_for(whatsapp, client, monkeypatch, "1") == token
