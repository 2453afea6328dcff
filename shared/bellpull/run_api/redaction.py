"""Redacts the secrets that the gateway holds or recognises by their shape.

The job redacts the secrets of its own environment.
"""

import re

from bellpull.services import Services

_SHAPES = re.compile(
    r"(?:(?<![A-Za-z0-9])|(?<=\\[nrt]))"  # In JSON, a line can begin after the letter of an escape.
    r"(?:gl(?:pat|dt|cbt|ptt|rt|oas)-[\w.-]{19,}\w|xox[abpr]-[\w-]{20,}|sk-(?:ant|proj)-[\w-]{20,}"
    r"|whsec_[A-Za-z0-9+/=]{24,}|bprun-[0-9a-f]{64})",
    re.ASCII,
)
_OWN_TOKENS = re.compile(rb"bprun-[0-9a-f]{64}")


class Redactor:
    def __init__(self, services: Services) -> None:
        stored = services.gitlab_secret.read()
        known = [*stored.get("tokens", {}).values(), stored.get("run_token_key")]
        # Longest first, since one may begin with another.
        self._known = sorted((str(value) for value in known if value), key=len, reverse=True)

    def redact(self, text: str) -> str:
        for secret in self._known:
            text = text.replace(secret, "[redacted]")
        return _SHAPES.sub("[redacted]", text)

    def finds_secret(self, content: bytes) -> bool:
        """Whether the content has a secret that the gateway holds, or a run token.

        Other tokens' shapes do not count here, since a repository may hold examples of them.
        """
        return any(secret.encode() in content for secret in self._known) or bool(_OWN_TOKENS.search(content))
