"""A person's browser, which opens an account link and signs in to GitLab."""

import html
import re

import requests


class Browser:
    def __init__(self, world, link):
        self.world, self.link, self.cookie = world, link, ""

    def get(self, url):
        return self.world.http("GET", url.removeprefix(self.world.gateway_url), None, {"Cookie": self.cookie})

    def open(self):
        status, self.page = self.get(self.link)
        self.cookie = self.world.last_response["headers"].get("Set-Cookie", "").partition(";")[0]
        return status

    def sign_in(self, username):
        """The address to which GitLab sends the browser back."""
        self.authorize_url = html.unescape(re.search('href="([^"]+)"', self.page)[1])
        with requests.Session() as session:
            session.trust_env = False
            url = f"{self.authorize_url}&sign_in_as={username}"
            return session.get(url, allow_redirects=False, timeout=10).headers["Location"]
