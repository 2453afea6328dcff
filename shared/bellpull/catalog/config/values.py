"""The kinds of value that the sections use, and what every section has in common."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field, StringConstraints, WithJsonSchema

from bellpull.catalog.images import checked_image
from bellpull.domain import WITH_HELP_TEXTS, Record

_NAME = r"[A-Za-z0-9_.][A-Za-z0-9_.-]*"

# GitLab ignores letter case in paths and user names, so they are kept in lower case.
Username = Annotated[str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}$", max_length=255)]
GroupPath = Annotated[str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}(/{_NAME})*$", max_length=900)]
ProjectPath = Annotated[
    str, StringConstraints(to_lower=True, pattern=rf"^{_NAME}(/{_NAME})+$", max_length=900)
]
SlackId = Annotated[str, StringConstraints(pattern=r"^[A-Z][A-Z0-9]+$")]
DirectoryId = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$")]
TeamsChannelId = Annotated[str, StringConstraints(pattern=r"^19:[^\s;%]+$")]
WhatsAppUserId = Annotated[str, StringConstraints(pattern=r"^[A-Z]{2}\.[A-Za-z0-9]{1,128}$")]
VariableName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
FlowName = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9_/-]*$", max_length=64)]
# To an editor an unquoted pin, such as 1.10, is a number, so the schema allows one. `apply` reads it as text.
Pin = Annotated[
    str, StringConstraints(pattern=r"^\d+(\.\d+){0,2}$"), WithJsonSchema({"type": ["string", "number"]})
]
Flag = Literal["ai_flow_triggers_use_composite_identity", "duo_developer_next_unstable", "fix_pipeline_next"]
MayChange = Literal["nothing", "code", "code_and_ci"]

MAX_MINUTES = 170
MAX_SCRIPT_CHARACTERS = 20_000


def _starts_a_branch(prefix: str) -> str:
    if not re.fullmatch(r"(?!refs/)(?:[A-Za-z][A-Za-z0-9_-]*+/?)+", prefix):
        raise ValueError(
            "Write how a branch's name starts, such as `feature/` or `bot-`: "
            "letters, digits, `-`, `_` and `/`, with a letter first and after each `/`"
        )
    return prefix


def _is_an_address(email: str) -> str:
    if not re.fullmatch(r"[\w.+-]+@[\w-]+(\.[\w-]+)+", email, re.ASCII):
        raise ValueError("Write only the address, such as `bellpull@example.com`")
    return email.lower()


Image = Annotated[str, AfterValidator(checked_image)]
BranchPrefix = Annotated[str, Field(max_length=100), AfterValidator(_starts_a_branch)]
Email = Annotated[str, Field(max_length=254), AfterValidator(_is_an_address)]


class Section(Record):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=WITH_HELP_TEXTS)
