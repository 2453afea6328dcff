"""Which AGENTS.md or CLAUDE.md of the subfolders an agent is given, and which are only listed."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable

MAX_GIVEN_FOLDERS = 20


def nested_guidance_files(paths: Iterable[str], changed: Iterable[str]) -> tuple[list[str], list[str]]:
    """Of a branch's paths, return the guidance above the changed paths, and the rest. Outer ones go first."""
    by_folder: dict[str, str] = {}
    for path in sorted(each for each in paths if each.endswith(("/AGENTS.md", "/CLAUDE.md"))):
        by_folder.setdefault(posixpath.dirname(path), path)
    by_folder.pop(".claude", None)  # That one is for the whole project.
    touched = set()
    for path in changed if by_folder else ():
        while (path := path.rpartition("/")[0]) and path not in touched:
            touched.add(path)
    folders = sorted(by_folder, key=lambda folder: (folder not in touched, folder.count("/")))
    files = [by_folder[folder] for folder in folders]
    given = min(len(touched & by_folder.keys()), MAX_GIVEN_FOLDERS)
    return files[:given], files[given:]
