"""The further messages that a run's agent may be given while it works."""

from bellpull.domain import Readers, Record, Resource
from bellpull.store.records import Run


class SteeringTerms(Record):
    """Whose rights a request uses, for what, and who reads it. A message joins a run only on equal terms."""

    user_id: int
    account_id: int
    flow: str
    project_id: int
    visibility: str
    resource: Resource | None
    confidential: bool
    readers: Readers

    @classmethod
    def of(cls, run: Run) -> "SteeringTerms | None":
        """Return the terms of a prepared run, or `None` if it takes no further message."""
        launch = run.launched
        if launch.is_plan or launch.unasked or launch.on_behalf_of or run.retry_of:
            return None
        return cls(
            user_id=launch.user.id,
            account_id=launch.service_account.id,
            flow=launch.workflow_definition,
            project_id=launch.project.id,
            visibility=launch.project.visibility,
            resource=launch.resource,
            confidential=launch.confidential,
            readers=launch.readers,
        )


class FurtherMessage(Record):
    """The request of a run that waits for its thread."""

    run_id: str
    words: str
    terms: SteeringTerms
    authorised_at: float
    behind: tuple[str, ...] = ()
    """The runs that wait before it in the thread's line."""
    files: tuple[str, ...] = ()
    """The links of the files that its own run would get."""
    is_handed_out: bool = False
    is_confirmed: bool = False


class FurtherMessages(Record):
    """This is stored with the run at work, since the run API may not read a thread's line."""

    messages: tuple[FurtherMessage, ...] = ()
