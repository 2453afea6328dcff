"""Reads the certificates of a private authority from a file."""

import ssl
from pathlib import Path

from bellpull.errors import BellpullError

_MAX_CERTIFICATE_BYTES = 48_000  # A secret holds 64 KB, with the tokens.


def read_certificates(path: Path) -> str:
    try:
        # ssl takes only ASCII. What is dropped is a byte-order mark, or stands in a comment.
        text = path.read_text(encoding="ascii", errors="ignore")
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text)
    except (ssl.SSLError, ValueError) as error:
        raise BellpullError(
            f"{path} holds no PEM certificate. `openssl x509 -inform der` converts one."
        ) from error
    except OSError as error:
        raise BellpullError(f"Cannot read {path}: {error.strerror}.") from error
    if "PRIVATE KEY" in text or len(text) > _MAX_CERTIFICATE_BYTES:
        raise BellpullError(f"{path} must hold only your own authority's certificates, and no private key.")
    return text
