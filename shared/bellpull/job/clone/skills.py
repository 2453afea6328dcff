"""The default branch's skills: copied out of git, listed for the agent, and chosen with `/NAME`."""

from __future__ import annotations

import re
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bellpull.brief.job_notes import chosen_skill_note, shown_path, skills_note
from bellpull.job.clone.copies import write_copy
from bellpull.job.clone.default_branch import DefaultBranch, ListedObject, UnreadableFile
from bellpull.job.clone.front_matter import split_front_matter

SKILL_ROOTS = (".agents/skills", ".claude/skills", "skills")
MAX_SKILLS = 100
MAX_SKILL_FILES = 2_000
MAX_SKILL_BYTES = 20_000_000
MAX_SKILL_DESCRIPTION_CHARACTERS = 1_024
MAX_CHOSEN_SKILL_CHARACTERS = 40_000
SKILL_NAME = re.compile(r"\w[\w.-]{0,63}")
# `/plan`, and a surface's own command such as `/agent`, may come before the skill's name.
OPENING_SLASH_WORDS = re.compile(r"\s*(?:@[\w.-]+[,:\s]\s*)*(?:/[\w.-]+[,:!?]?(?:\s+|\Z)){1,3}")
SLASH_WORD = re.compile(r"/([\w.-]*\w)")


def opening_slash_words(goal: str) -> set[str]:
    """Return each `/word` that opens the goal. The request comes first in a goal, and what is quoted last."""
    found = OPENING_SLASH_WORDS.match(goal)
    return set(SLASH_WORD.findall(found[0].lower())) if found else set()


class Skill(NamedTuple):
    name: str
    description: str
    body: str
    source: str
    """Its folder in the repository."""
    is_chosen: bool
    is_offered: bool
    """Whether the agent may take it up unasked."""


class Skills:
    """Copies each skill to a folder of its name. What is wrong is in `problems`, and fails no run."""

    def __init__(self, branch: DefaultBranch, folder: Path, goal: str) -> None:
        self._branch, self._folder, self._words = branch, folder, opening_slash_words(goal)
        self._skills: dict[str, Skill] = {}
        self._files_left, self._bytes_left = MAX_SKILL_FILES, MAX_SKILL_BYTES
        self.problems: list[str] = []
        # What the request names goes first, so that no limit leaves it out.
        for source in sorted(self._sources(), key=lambda each: not self._is_named(each.rpartition("/")[2])):
            if len(self._skills) == MAX_SKILLS:
                self.problems.append(f"skills from {shown_path(source)} on exceed the limit of {MAX_SKILLS}")
                break
            try:
                self._add(source)
            except UnreadableFile as why:
                self.problems.append(f"{shown_path(f'{source}/SKILL.md')} {why}")

    def paragraphs(self) -> list[str]:
        skills = {self._folder / name / "SKILL.md": skill for name, skill in self._skills.items()}
        offered = [(each.name, each.description, path) for path, each in skills.items() if each.is_offered]
        chosen = [
            chosen_skill_note(each.name, path, each.body, MAX_CHOSEN_SKILL_CHARACTERS)
            for path, each in skills.items()
            if each.is_chosen
        ]
        return [*([skills_note(offered)] if offered else []), *chosen]

    def _is_named(self, name: str) -> bool:
        return name.lower() in self._words

    def _sources(self) -> list[str]:
        """Return the real path of each folder that may be a skill, once, however many links lead to it."""
        sources = []
        for root in SKILL_ROOTS:
            folders, problems = self._folders_in(root)
            # A top-level folder of that name is often meant for something else.
            if root == "skills" and not any(f"{each}/SKILL.md" in self._skill_files for each in folders):
                continue
            sources += folders
            self.problems += problems
        if not sources:
            return []  # A project with no skills is spared the search.
        with_file = {path.rpartition("/")[0] for path in self._skill_files}
        return [each for each in dict.fromkeys(sources) if each in with_file]

    @cached_property
    def _skill_files(self) -> set[str]:
        """Every `SKILL.md` of the branch, misnamed ones too. One search spares a command for each folder."""
        return set(self._branch.paths_named("SKILL.md", "SKILL.md.txt"))

    def _folders_in(self, root: str) -> tuple[list[str], list[str]]:
        """Return the real paths of the root's folders, and what is wrong with its other entries."""
        try:
            names = self._branch.names(root)
        except UnreadableFile as why:
            return [], [f"{shown_path(root)} {why}"]
        folders, problems = [], []
        for path in (f"{root}/{name}" for name in names):
            try:
                found = self._branch.resolve(path)
            except UnreadableFile as why:
                problems.append(f"{shown_path(path)} {why}")
                continue
            if found and found[1].is_folder:
                folders.append(found[0])
            elif found and found[1].is_submodule:
                problems.append(f"{shown_path(path)} is a submodule")
        return folders, problems

    def _add(self, source: str) -> None:
        found = self._branch.find(f"{source}/SKILL.md")
        if found is None:
            if misnamed := self._branch.misnamed(f"{source}/SKILL.md"):
                self.problems.append(f"{shown_path(misnamed)} is read only if it is renamed to `SKILL.md`")
            return
        text = self._branch.text(found[1])
        skill = self._read(source, text)
        if skill.name in self._skills:
            return
        write_copy(self._folder, f"{skill.name}/SKILL.md", text.encode())
        self._skills[skill.name] = skill
        self._copy_files(skill)

    def _read(self, source: str, text: str) -> Skill:
        fields, body = split_front_matter(text)
        folder_name, description = source.rpartition("/")[2], fields.get("description")
        name = next(filter(SKILL_NAME.fullmatch, [fields.get("name", ""), folder_name]), None)
        if not description:
            raise UnreadableFile("has no `description` between two lines of `---` at its top")
        if not name:
            raise UnreadableFile("needs a `name` of at most 64 letters, digits and hyphens")
        if len(description) > MAX_SKILL_DESCRIPTION_CHARACTERS:
            cut = f"is cut at {MAX_SKILL_DESCRIPTION_CHARACTERS:,} characters"
            self.problems.append(f"the description in {shown_path(f'{source}/SKILL.md')} {cut}")
        return Skill(
            name.lower(),
            description[:MAX_SKILL_DESCRIPTION_CHARACTERS],
            body,
            source,
            is_chosen=self._is_named(name) or self._is_named(folder_name),
            is_offered=fields.get("disable-model-invocation", "").lower() != "true",
        )

    def _copy_files(self, skill: Skill) -> None:
        entries = self._branch.files_below(skill.source)
        paths = [path for path in entries if path != "SKILL.md"]
        found = ((path, self._file_at(f"{skill.source}/{path}", entries[path])) for path in paths)
        files = {path: file for path, file in islice(found, self._files_left) if file}
        size = sum(file.size for file in files.values())
        if len(paths) > self._files_left or size > self._bytes_left:
            limits = f"{MAX_SKILL_FILES:,} files and {MAX_SKILL_BYTES:,} bytes"
            self.problems.append(
                f"{shown_path(skill.source)} has only its `SKILL.md`, since all skills may have {limits}"
            )
            return
        self._files_left, self._bytes_left = self._files_left - len(files), self._bytes_left - size
        contents = self._branch.contents(files.values())
        for path, file in files.items():
            try:
                write_copy(self._folder / skill.name, path, contents[file.sha], is_program=file.is_program)
            except UnreadableFile as why:
                self.problems.append(f"{shown_path(f'{skill.source}/{path}')} {why}")

    def _file_at(self, path: str, entry: ListedObject) -> ListedObject | None:
        """Return the file itself, or the one in the branch that a link leads to."""
        try:
            found = (path, entry) if entry.is_file else self._branch.find(path)
            if found is None:
                raise UnreadableFile("is a submodule or a link to a folder")
        except UnreadableFile as why:
            self.problems.append(f"{shown_path(path)} {why}")
            return None
        return found[1]
