"""The package that an admin uploads to Teams: a manifest and two icons."""

import json
import struct
import time
import zipfile
import zlib
from pathlib import Path
from typing import Any

_HISTORY = ("ChannelMessage.Read.Group", "ChatMessage.Read.Chat")
_ACCENT, _WHITE, _CLEAR = bytes.fromhex("8a4b08ff"), bytes.fromhex("ffffffff"), bytes.fromhex("ffffff00")


def manifest(app_id: str, website: str, *, reads_history: bool) -> dict[str, Any]:
    consent = {
        "webApplicationInfo": {"id": app_id, "resource": f"api://botid-{app_id}"},
        "authorization": {
            "permissions": {"resourceSpecific": [{"name": name, "type": "Application"} for name in _HISTORY]}
        },
    }
    return {
        "manifestVersion": "1.29",
        "version": f"1.0.{int(time.time()) // 60}",  # Teams takes an update only with a higher one.
        "id": app_id,
        "developer": {
            "name": "Bellpull",
            "websiteUrl": website,
            "privacyUrl": website,
            "termsOfUseUrl": website,
        },
        "name": {"short": "Bellpull"},
        "description": {
            "short": "Ask an AI agent about your GitLab projects.",
            "full": "Mention Bellpull, or write to it. It runs an agent with your GitLab rights.",
        },
        "icons": {"color": "color.png", "outline": "outline.png"},
        "accentColor": f"#{_ACCENT[:3].hex()}",
        "bots": [{"botId": app_id, "scopes": ["team", "groupChat", "personal"], "supportsFiles": True}],
        "supportsChannelFeatures": "tier1",
        **(consent if reads_history else {}),
    }


def write_package(path: Path, app_manifest: dict[str, Any]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("manifest.json", json.dumps(app_manifest, indent=2))
        package.writestr("color.png", _icon(192, _ACCENT, span=1.7))
        package.writestr("outline.png", _icon(32, _CLEAR, span=1))


def _icon(size: int, background: bytes, span: float) -> bytes:
    """Draw a white bell as a PNG. The picture reaches `span` from its middle, and the bell reaches 1."""
    places = [span * ((2 * pixel + 1) / size - 1) for pixel in range(size)]
    rows = (b"\0" + b"".join(_WHITE if _is_bell(x, y) else background for x in places) for y in places)
    header = struct.pack(">IIBBBBB", size, size, 8, 6, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(b"".join(rows)), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def _is_bell(x: float, y: float) -> bool:
    is_dome = x**2 + (y + 0.3) ** 2 < 0.6**2
    is_skirt = -0.3 <= y < 0.6 and abs(x) < 0.6 + 0.4 * (y + 0.3) ** 3
    is_clapper = y > 0.7 and x**2 + (y - 0.7) ** 2 < 0.25**2
    return is_dome or is_skirt or is_clapper
