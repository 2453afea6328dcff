"""Files of the default branch, written to a folder of the job that the agent can read."""

from __future__ import annotations

from pathlib import Path

from bellpull.job.clone.default_branch import UnreadableFile

GUIDANCE_FOLDER = "guidance"
SKILLS_FOLDER = f"{GUIDANCE_FOLDER}/skills"


def write_copy(folder: Path, path: str, content: bytes, *, is_program: bool = False) -> Path:
    """Write an ordinary file below `folder`. No link is ever made there, so none can lead elsewhere."""
    names = path.split("/")
    if {"", ".", ".."} & set(names):  # Git stores a tree with such a name, though it checks none out.
        raise UnreadableFile("leads out of its folder")
    copy = folder.joinpath(*names)
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
        copy.chmod(0o755 if is_program else 0o644)
    except (OSError, UnicodeError) as error:
        raise UnreadableFile(f"could not be copied, because of {type(error).__name__}") from error
    return copy
