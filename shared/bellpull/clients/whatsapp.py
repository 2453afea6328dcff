"""Plain HTTP to WhatsApp's Cloud API."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import requests

from bellpull.clients.aws import Secret
from bellpull.clients.downloads import download
from bellpull.clients.http import https_host, json_object, send
from bellpull.errors import PassingFault, Refused

RETRY_CODES = (131056, 130429, 80007, 4, 131016, 131057)
UNCERTAIN_CODES = (131000, 1, 2)
_DEAD_TOKEN = 190
_MEDIA_HOST = "lookaside.fbsbx.com"

Json = dict[str, Any]


class WhatsAppRefused(Refused):
    """WhatsApp refused a call, which had no effect. A call that raises `PassingFault` may have had one."""

    def __init__(self, code: int) -> None:
        super().__init__(f"WhatsApp answered with error {code}.")
        self.code = code


class WhatsAppClient:
    def __init__(self, api_url: str, secret: Secret) -> None:
        self._api_url, self._secret = api_url.rstrip("/"), secret

    def send(self, person: str, message: Json) -> str:
        """Send a message and return its id. An id means that the message is accepted, not delivered."""
        to = {"to" if person.startswith("+") else "recipient": person}
        body = {"messaging_product": "whatsapp", **to, **message}
        sent = self._call("POST", f"{self._secret.read().get('phone_number_id')}/messages", body)
        return str(sent["messages"][0]["id"])

    def get(self, object_id: str) -> Json:
        return self._call("GET", quote(object_id, safe=""))

    def file(self, media_id: str) -> Iterator[bytes]:
        url = self.get(media_id).get("url", "")
        if https_host(url) != _MEDIA_HOST and not url.startswith(f"{self._api_url}/"):
            raise Refused("The file's address is not one of Meta's.")
        return download(url, self._secret.read()["access_token"])

    def number_ids(self, account_id: str) -> list[str]:
        return [number["id"] for number in self._call("GET", f"{account_id}/phone_numbers?limit=500")["data"]]

    def is_subscribed(self, account_id: str) -> bool:
        """Return whether the token's app gets the business account's events. Other apps may get them too."""
        apps = self._call("GET", f"{account_id}/subscribed_apps")["data"]
        return self.get("app")["id"] in [app["whatsapp_business_api_data"]["id"] for app in apps]

    def subscribe(self, account_id: str) -> None:
        self._call("POST", f"{account_id}/subscribed_apps")

    def _call(self, method: str, path: str, body: Json | None = None) -> Json:
        token = self._secret.read().get("access_token")
        try:
            return self._send(method, path, body, token)
        except WhatsAppRefused as refusal:
            # The token may just have been replaced, and a refused call has had no effect.
            if (
                refusal.code == _DEAD_TOKEN
                and (new := self._secret.read(fresh=True).get("access_token")) != token
            ):
                return self._send(method, path, body, new)
            raise

    def _send(self, method: str, path: str, body: Json | None, token: str | None) -> Json:
        headers = {"Authorization": f"Bearer {token}"}
        try:
            response = send(method, f"{self._api_url}/{path}", json=body, headers=headers)
        except requests.RequestException as error:
            raise PassingFault(f"WhatsApp did not answer ({type(error).__name__}).") from None
        answer = json_object(response)
        code = answer.get("error", {}).get("code")
        if code is not None and code not in UNCERTAIN_CODES:
            raise WhatsAppRefused(code)
        if response.status_code != 200 or code or not answer:
            raise PassingFault(f"WhatsApp answered with status {response.status_code} (error {code}).")
        return answer
