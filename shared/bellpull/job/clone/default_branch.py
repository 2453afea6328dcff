"""Reads files of the default branch from the mirror, so that a merge request cannot change them."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bellpull.decoding import text_of
from bellpull.job.clone.mirror import CloningGit

MAX_TEXT_FILE_BYTES = 1_000_000
MAX_LISTING_BYTES = 10_000_000
MAX_FOLLOWED_LINKS = 8
FILES_PER_COMMAND = 500


class UnreadableFile(Exception):
    """A file cannot be read as text. The message ends a sentence that begins with the file's name."""


class ListedObject(NamedTuple):
    mode: str
    sha: str
    size: int

    @property
    def is_file(self) -> bool:
        return self.mode.startswith("100")

    @property
    def is_program(self) -> bool:
        return self.mode == "100755"

    @property
    def is_folder(self) -> bool:
        return self.mode == "040000"

    @property
    def is_submodule(self) -> bool:
        return self.mode == "160000"


def decode_text_file(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte order mark, and normalise line ends."""
    try:
        text = text_of(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise UnreadableFile("is not text in UTF-8 or UTF-16")
    if text.startswith("version https://git-lfs.github.com/spec/"):
        raise UnreadableFile("is kept in Git LFS")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def loose_name(name: str) -> str:
    # Windows hides the `.txt` that Notepad adds.
    return name.lower().replace("_", "-").removesuffix(".txt").replace(".yaml", ".yml")


class DefaultBranch:
    """The files of the default branch, with symbolic links followed within the repository.

    The mirror's HEAD is the default branch, whatever is checked out.
    """

    def __init__(self, git: CloningGit, mirror: Path, commit: str) -> None:
        self._git, self._mirror, self.commit = git, mirror, commit
        self._folders: dict[str, dict[str, ListedObject]] = {}

    def find(self, path: str) -> tuple[str, ListedObject] | None:
        """Return the real path and the entry of the file at `path`, after following links."""
        found = self.resolve(path)
        return found if found and found[1].is_file else None

    def resolve(self, path: str) -> tuple[str, ListedObject] | None:
        """Like `find`, for a folder or a submodule too."""
        ahead, links = path.split("/"), 0
        walked: list[tuple[str, ListedObject]] = []
        while ahead:
            name = ahead.pop(0)
            if (name == ".." and not walked) or path.startswith("/"):
                raise UnreadableFile("leads out of the repository")
            if name == "..":
                walked.pop()
            elif name not in ("", "."):
                entry = self._entry(walked[-1][1] if walked else None, name)
                if entry is None:
                    if links:
                        raise UnreadableFile("leads through a link to nothing")
                    return None
                if entry.mode != "120000":
                    walked.append((name, entry))
                    continue
                links += 1
                if links > MAX_FOLLOWED_LINKS:
                    raise UnreadableFile("leads through too many links")
                path = self._content(entry).decode(errors="surrogateescape")
                ahead[:0] = path.split("/")
        return ("/".join(name for name, _ in walked), walked[-1][1]) if walked else None

    def names(self, folder: str) -> list[str]:
        found = self.resolve(folder)
        if found and found[1].is_submodule:
            raise UnreadableFile("is a submodule")
        return list(self._listing(found[1])) if found else []

    def files_below(self, folder: str) -> dict[str, ListedObject]:
        """Return the files, links and submodules at any depth, by their paths within the folder."""
        found = self.resolve(folder)
        return self._list("-rzl", found[1].sha) if found and found[1].is_folder else {}

    def paths_named(self, *names: str) -> list[str]:
        """Return the path of every file with one of these names, in any letter case. It opens no file."""
        # `ls-tree` takes no patterns, so the branch is compared with an empty tree.
        empty = self._git.run(self._mirror, "hash-object", "-t", "tree", "--stdin")
        patterns = [f":(glob,icase)**/{name}" for name in names]
        return self._entries("diff-tree", "-r", "-z", "--name-only", empty, self.commit, "--", *patterns)

    def contents(self, files: Iterable[ListedObject]) -> dict[str, bytes]:
        """Return the files' bytes by their hashes, with one command for many."""
        sizes, contents = {file.sha: file.size for file in files}, {}
        hashes = list(sizes)
        for first in range(0, len(hashes), FILES_PER_COMMAND):
            some, start = hashes[first : first + FILES_PER_COMMAND], 0
            printed = self._git.run(self._mirror, "show", *some, "--").encode(errors="surrogateescape")
            for sha in some:
                # `run` strips the final newlines, and in UTF-16 such a byte is half a character.
                contents[sha] = printed[start : start + sizes[sha]].ljust(sizes[sha], b"\n")
                start += sizes[sha]
        return contents

    def misnamed(self, path: str) -> str | None:
        """For a missing path, return one that differs only in letter case, `_` for `-`, or its ending."""
        alike: list[tuple[list[str], ListedObject | None]] = [([], None)]
        for name in path.split("/"):
            alike = [
                ([*above, listed], entry)
                for above, folder in alike
                for listed, entry in self._listing(folder).items()
                if loose_name(listed) == loose_name(name)
            ]
        paths = ["/".join(names) for names, _ in alike]
        return paths[0] if paths and path not in paths else None

    def text(self, file: ListedObject) -> str:
        return decode_text_file(self._content(file))

    def _content(self, file: ListedObject) -> bytes:
        if file.size > MAX_TEXT_FILE_BYTES:
            raise UnreadableFile(f"has more than {MAX_TEXT_FILE_BYTES:,} bytes")
        return self.contents([file])[file.sha]

    def _entry(self, folder: ListedObject | None, name: str) -> ListedObject | None:
        return self._listing(folder).get(name)

    def _listing(self, folder: ListedObject | None) -> dict[str, ListedObject]:
        if folder and not folder.is_folder:
            return {}
        tree = folder.sha if folder else self.commit
        if tree not in self._folders:
            self._folders[tree] = self._list("-zl", tree)
        return self._folders[tree]

    def _entries(self, *arguments: str) -> list[str]:
        printed = self._git.run(self._mirror, *arguments, max_bytes=MAX_LISTING_BYTES)
        return list(filter(None, printed.split("\0")))

    def _list(self, options: str, tree: str) -> dict[str, ListedObject]:
        entries = {}
        for line in self._entries("ls-tree", options, tree):
            facts, _, listed = line.partition("\t")
            mode, _, sha, size = facts.split()
            entries[listed] = ListedObject(mode, sha, int(size) if size.isdigit() else 0)
        return entries
