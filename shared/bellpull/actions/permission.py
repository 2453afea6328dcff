"""What every action needs at the moment when it is checked or applied."""

from bellpull.action_table import KINDS
from bellpull.actions.base import NotDone, Scene
from bellpull.actions.stored_commands import refuse_stored_commands
from bellpull.identity.composite import run_role

_IN_PRIVATE = (
    "The request was made in private or the run knows something confidential, and more people can read "
    "the item. An admin can allow it with `publish_private_actions`."
)


def require_permission(scene: Scene, kind: str) -> None:
    """Raise `NotDone` for too low a role, too wide an audience, or a quick action that would run."""
    row, launch = KINDS[kind], scene.launch
    role = run_role(scene.manager, scene.project_id, launch.service_account, launch.link)
    if launch.link is None:  # That was the account's role alone.
        role = min(role, scene.manager.role(scene.project_id, launch.user.id))
    if role < row.least_role:
        both = f"{launch.user.username} and {launch.service_account.username}"
        raise NotDone(f"Both {both} need the role {row.least_role.name.title()} in this project.")
    if row.writes_in_item and not scene.disclosure.words_in_item():
        raise NotDone(_IN_PRIVATE)
    if row.on:
        refuse_stored_commands(scene.item)
