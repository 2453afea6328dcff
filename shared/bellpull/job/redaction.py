"""The secrets that the job knows of, and their removal from all that it posts."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterable, Iterator, Mapping

REDACTED = b"[redacted]"
SHORTEST_SECRET = 8  # Anything shorter would match ordinary words.


def secret_forms(secret: str) -> Iterator[bytes]:
    data = secret.encode(errors="replace")
    yield data
    escaped = json.dumps(secret)[1:-1]
    # Some programs keep what is not ASCII, some escape a slash, and JSON can be quoted in JSON.
    unicode_kept, twice = json.dumps(secret, ensure_ascii=False)[1:-1], json.dumps(escaped)[1:-1]
    for form in (escaped, unicode_kept, escaped.replace("/", "\\/"), twice):
        yield form.encode(errors="replace")
    for encode in (base64.b64encode, base64.urlsafe_b64encode):
        yield encode(data)
        # Inside a longer text, such as `user:password`, the form depends on the secret's offset.
        for offset, mixed_characters in enumerate((0, 2, 3)):
            yield encode(bytes(offset) + data)[mixed_characters : (offset + len(data)) * 4 // 3]


class Secrets:
    def __init__(self, values: Iterable[str], variables: Mapping[str, str] | None = None) -> None:
        """Collect the secrets. `variables` maps further secrets to the names of their variables."""
        self._variables = variables or {}
        stripped = {value.strip() for value in (*values, *self._variables)}
        forms = {form for value in stripped if len(value) >= SHORTEST_SECRET for form in secret_forms(value)}
        # Longest first, so that a secret which contains another goes whole.
        self._forms = sorted(forms, key=len, reverse=True)
        self.longest = max(map(len, forms), default=0)

    def found_in(self, data: bytes) -> set[bytes]:
        return {form for form in self._forms if form in data}

    def are_in_lowered(self, data: bytes) -> bool:
        """Whether a text that has been put in lower case had a secret in it."""
        return any(form.lower() in data for form in self._forms)

    def variables_with(self, forms: set[bytes]) -> list[str]:
        """The names of the variables behind what `found_in` has found."""
        return sorted({name for value, name in self._variables.items() if forms & {*secret_forms(value)}})

    def redact_bytes(self, data: bytes) -> bytes:
        found = [re.escape(form) for form in self._forms if form in data]
        return re.sub(b"|".join(found), REDACTED, data) if found else data

    def redact(self, text: str) -> str:
        return self.redact_bytes(text.encode(errors="replace")).decode()

    def redact_unfinished(self, text: str) -> str:
        """Redact a text that may break off in the middle of a secret."""
        data = self.redact(text).encode()
        for form in self._forms:
            for length in reversed(range(SHORTEST_SECRET, len(form))):
                if data.endswith(form[:length]):
                    return (data[:-length] + REDACTED).decode()
        return data.decode()
