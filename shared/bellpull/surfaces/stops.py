"""What counts as a stop, or as another command. The edge loads this, so it uses the standard library only."""

import re
from collections.abc import Callable

_MAX_CHARACTERS = 1_000
_NAME = re.compile(r"@([\w.-]*[\w-])", re.ASCII)
_FILLERS = ("please", "now", "it", "and", "both", "the", "thanks")


def is_stop(text: str, *, ignoring: Callable[[str], bool] = lambda _name: False) -> bool:
    """Return whether the text says stop and no more. "Stop the leak" is a task.

    `ignoring` is asked about each `@name`, in lower case, and says whether it only addresses us.
    """
    return says_only("stop", text, ignoring=ignoring)


def says_only(command: str, text: str, *, ignoring: Callable[[str], bool], is_bare: bool = False) -> bool:
    """Return whether the text is the command. Unless `is_bare`, words such as "please" may go with it."""
    if len(text) > _MAX_CHARACTERS:
        return False
    rest = _NAME.sub(lambda mention: "" if ignoring(mention[1]) else mention[0], text.lower())
    return [word for word in re.findall(r"\w+", rest) if is_bare or word not in _FILLERS] == command.split()
