"""The names of container images, and the patterns by which an admin allows them."""

import re
from fnmatch import fnmatchcase
from typing import NamedTuple

from bellpull.constants import WORKSPACE_NAME

SMALL_IMAGE = "buildpack-deps:bookworm-scm"
"""Docker's official Debian with git, bash, curl and certificates. Its Mercurial brings Python 3.11."""
MAX_IMAGE_CHARACTERS = 512
_HUB = "docker.io"
_REGISTRY = re.compile(r"[a-z0-9]++(?:(?:\.|-++)[a-z0-9]++)*+(?::[0-9]{1,5})?")
_SEGMENT = re.compile(r"[a-z0-9]++(?:(?:\.|__?+|-++)[a-z0-9]++)*+")
_TAG = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}")
_DIGEST = re.compile(r"sha256:[0-9a-f]{64}")
_VARIABLE = re.compile(r"\$(\w+|\{\w+\})", re.ASCII)


class ImageName(NamedTuple):
    """The parts of an image's name as Docker reads them: `ruby` is `docker.io/library/ruby`."""

    registry: str
    path: list[str]
    tag: str | None
    digest: str | None


def _split(text: str) -> ImageName:
    name, at, digest = text.partition("@")
    *folders, last = name.split("/")
    last, colon, tag = last.partition(":")
    has_registry = bool(folders) and (folders[0] == "localhost" or bool({".", ":"} & set(folders[0])))
    registry = folders.pop(0) if has_registry else _HUB
    if registry in (_HUB, f"index.{_HUB}"):
        registry, folders = _HUB, folders or ["library"]
    return ImageName(registry, [*folders, last], tag if colon else None, digest if at else None)


def is_image(text: str) -> bool:
    """Return whether the text is a plain image name.

    Such a name has no character that YAML, a shell or GitLab's variables would give a meaning.
    """
    image = _split(text)
    return bool(
        len(text) <= MAX_IMAGE_CHARACTERS
        and _REGISTRY.fullmatch(image.registry)
        and all(map(_SEGMENT.fullmatch, image.path))
        and (image.tag is None or _TAG.fullmatch(image.tag))
        and (image.digest is None or _DIGEST.fullmatch(image.digest))
    )


def is_allowed(text: str, patterns: list[str]) -> bool:
    return is_image(text) and any(_matches(_split(text), _split(pattern)) for pattern in patterns)


def _matches(image: ImageName, pattern: ImageName) -> bool:
    path = image.path
    if pattern.path[-1] == "**":
        path = path[: len(pattern.path)]
    if image.registry != pattern.registry or len(path) != len(pattern.path):
        return False
    if not all(map(fnmatchcase, path, pattern.path)):
        return False
    if pattern.digest:
        return image.digest == pattern.digest
    # A digest overrules the tag beside it, so it would get round a pattern that limits tags.
    return pattern.tag in (None, "*") or (
        not image.digest and fnmatchcase(image.tag or "latest", pattern.tag)
    )


def checked_image(text: str) -> str:
    """Validate the name of an image from the admin, who may use CI variables in it."""
    if not is_image(_VARIABLE.sub("x", text)):
        raise ValueError(
            "Write an image's name, such as `ruby:3.4` or `registry.example.com/acme/ci:1`, "
            "with no scheme and no spaces, and in lower case up to the tag"
        )
    return text


def checked_pattern(text: str) -> str:
    registry, path, _, _ = _split(text)
    if "*" in registry or ("*" in path[0] and len(path) > 1) or path in (["**"], ["library", "**"]):
        raise ValueError("Spell out the registry and the owner, as in `registry.example.com/acme/*`")
    if any("**" in segment for segment in (path[:-1] if path[-1] == "**" else path)):
        raise ValueError("`**` stands only for the whole end of a path, as in `registry.example.com/acme/**`")
    if not is_image(text.replace("*", "x")):
        raise ValueError(
            "Write an image's name, such as `ruby:3.*`, in which only `*` is special. It takes no variable"
        )
    return text


def holds_image(group: str, image: str | None) -> bool:
    """Return whether the image is in the workspace's own registry, so that jobs depend on that registry."""
    name = (image or "").lower()
    return (
        f"/{group}/{WORKSPACE_NAME}".lower() in name
        or "ci_registry_image" in name
        or "ci_project_path" in name
    )
