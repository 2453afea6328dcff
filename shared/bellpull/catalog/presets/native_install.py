"""Installs a native program from its maker's package in the npm registry, without Node.

A preset's `install` runs this file's text in the job, so it uses only the standard library of Python 3.9.
"""

from __future__ import annotations

import base64
import contextlib
import errno
import hashlib
import http.client
import json
import os
import platform
import re
import shutil
import ssl
import subprocess
import sys
import tarfile
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
import zlib
from pathlib import Path
from typing import IO, Any

MACHINES = {"x86_64": "x64", "amd64": "x64", "aarch64": "arm64", "arm64": "arm64"}
RETRY_PAUSES = (0, 1, 4)
PIECE_BYTES = 64 * 1024


class CannotInstall(Exception):
    """The program cannot be installed. The message is shown in the thread."""


def platform_name() -> str:
    machine = MACHINES.get(platform.machine(), platform.machine())
    # A glibc system can have musl installed beside it, so this asks what Python itself runs on.
    is_musl = sys.platform == "linux" and platform.libc_ver()[0] != "glibc"
    return f"{platform.system().lower()}-{machine}{'-musl' if is_musl else ''}"


def npm_settings() -> dict[str, str]:
    """Read npm's settings. The environment wins over the user's `.npmrc`, and that over the machine's."""
    given = {
        name[11:] if name[11:13] == "//" else name[11:].lower().replace("_", "-"): value
        for name, value in os.environ.items()
        if name.lower().startswith("npm_config_") and value
    }
    machine = [given["globalconfig"]] if "globalconfig" in given else ["/etc/npmrc", "/usr/local/etc/npmrc"]
    settings = {}
    for file in (*map(Path, machine), Path(given.get("userconfig", "~/.npmrc")).expanduser()):
        text = file.read_text(encoding="utf-8-sig", errors="replace") if os.access(file, os.R_OK) else ""
        for name, value in re.findall(r"(?m)^\s*([^#;\s=]+)[ \t]*=(.*)$", text):
            value = re.sub(r"\$\{(\w+)\}", lambda found: os.environ.get(found[1], ""), value)
            settings[name] = value.strip().strip("\"'")
    return {**settings, **given}


class HashedStream:
    def __init__(self, source: IO[bytes]) -> None:
        self._source, self._hash = source, hashlib.sha512()

    def read(self, size: int) -> bytes:
        piece = self._source.read(size)
        self._hash.update(piece)
        return piece

    def read_to_digest(self) -> str:
        """Read what is left, and return the digest of the whole as npm writes it."""
        while self.read(PIECE_BYTES):
            pass
        return base64.b64encode(self._hash.digest()).decode()


class NpmRegistry:
    def __init__(self, package: str) -> None:
        settings = self._settings = npm_settings()
        self._package = package
        if settings.get("offline") == "true":
            raise CannotInstall("npm is configured to stay offline.")
        url = settings.get(f"{package.partition('/')[0]}:registry") or settings.get("registry")
        parts = urllib.parse.urlsplit(url or "https://registry.npmjs.org")
        login, _, host = parts.netloc.rpartition("@")
        self._url = f"{parts.scheme}://{host}{parts.path.rstrip('/')}"
        if login:
            settings[f"//{host}/:_auth"] = base64.b64encode(urllib.parse.unquote_to_bytes(login)).decode()
        trust = ssl.create_default_context()
        for file in (settings.get("cafile"), os.environ.get("NODE_EXTRA_CA_CERTS")):
            if file and Path(file).is_file():
                trust.load_verify_locations(file)
        proxy = settings.get("https-proxy") or settings.get("proxy")
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({"https": proxy, "http": proxy} if proxy else None),
            urllib.request.HTTPSHandler(context=trust),
        )

    def download(self, version: str, pinned: str, folder: Path) -> bool:
        """Unpack the package into the folder as it arrives, and return whether it has the pinned digest."""
        for pause in RETRY_PAUSES:
            time.sleep(pause)
            shutil.rmtree(folder, ignore_errors=True)
            try:
                with self._tarball(version) as response:
                    package = HashedStream(response)
                    # What is no whole archive has a wrong digest too, and that names the cause.
                    with contextlib.suppress(tarfile.TarError, zlib.error):
                        unpack(package, folder)
                    if package.read_to_digest() == pinned:
                        return True
                    if response.length == 0 or response.chunked:  # It is known to be whole.
                        return False
                why = "broke off the download"
                if response.length is None:
                    why += ", or sent another package than Bellpull pins"
            except urllib.error.HTTPError as error:
                why = f"answered with status {error.code}"
                if error.code < 500 and error.code != 429:
                    break
            except (OSError, ValueError, LookupError, http.client.HTTPException) as error:
                if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                    raise CannotInstall("the runner's disk is full.") from error
                cause = getattr(error, "reason", error)
                why = f"could not be read ({type(cause).__name__})"
        raise CannotInstall(f"the npm registry {why}.")

    def _tarball(self, version: str) -> Any:
        try:
            return self._open(f"{self._url}/{self._package}/-/{self._package.split('/')[-1]}-{version}.tgz")
        except urllib.error.HTTPError as error:
            if error.code != 404:
                raise
        # Some registries keep their files elsewhere. The list that says where can be many megabytes.
        with self._open(f"{self._url}/{self._package.replace('/', '%2f')}") as listing:
            return self._open(json.load(listing)["versions"][version]["dist"]["tarball"])

    def _open(self, url: str) -> Any:
        request = urllib.request.Request(url)  # noqa: S310
        for name, value in sorted(self._settings.items()):
            place, _, kind = name.rpartition(":")
            scheme = {"_authToken": "Bearer", "_auth": "Basic"}.get(kind)
            if scheme and place and url.partition(":")[2].startswith(place.rstrip("/") + "/"):
                request.add_unredirected_header("Authorization", f"{scheme} {value}")
        return self._opener.open(request, timeout=60)


def unpack(package: Any, folder: Path) -> None:
    """Write only plain files, and only below the folder, since the package is not verified yet."""
    with tarfile.open(fileobj=package, mode="r|gz", bufsize=PIECE_BYTES) as archive:
        for member in archive:
            content = archive.extractfile(member) if member.isfile() else None
            if content and ".." not in Path(member.name).parts:
                target = folder / member.name.lstrip("/")
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as copy:
                    shutil.copyfileobj(content, copy, 1024 * 1024)
                target.chmod(0o755 if member.mode & 0o100 else 0o644)


def install(program: str, builds: dict[str, list[str]], agent_folder: Path) -> None:
    """Download, verify and link the build for this platform.

    `builds` has each platform's package, version, digest and the program's path in the package.
    """
    if platform_name() not in builds:
        raise CannotInstall(f"Bellpull knows no build for {platform_name()}. Put the program on the PATH.")
    if os.statvfs(agent_folder).f_flag & getattr(os, "ST_NOEXEC", 0):
        raise CannotInstall(
            "the runner's temporary folders are mounted with `noexec`, so no program can run from them. "
            "Set TMPDIR to a folder where programs can run, or put the agent into the image."
        )
    package, version, digest, path = builds[platform_name()]
    folder, link = agent_folder / f"{program}-program", agent_folder / "bin" / program
    with tempfile.TemporaryDirectory(dir=agent_folder) as closed:
        unverified = Path(closed, "unverified")
        if not NpmRegistry(package).download(version, digest, unverified):
            raise CannotInstall(
                "the package from the npm registry does not have the SHA-512 digest that Bellpull pins, "
                "so none of it was run. Check the registry and the proxy."
            )
        unverified.rename(folder)
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(folder / "package" / path)
    if subprocess.run(["sh", "-c", '"$0" --version', link], check=False).returncode:
        raise CannotInstall("it does not start in this image, which may lack a system library.")


if __name__ == "__main__":
    try:
        install(sys.argv[1], json.loads(sys.argv[2]), Path(os.environ["BELLPULL_AGENT_DIR"]))
    except CannotInstall as problem:
        sys.exit(f"Cannot install {sys.argv[1]}: {problem}")
