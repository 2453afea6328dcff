"""The one table, and what all its rows share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar, cast

from pynamodb.attributes import NumberAttribute, UnicodeAttribute
from pynamodb.exceptions import DoesNotExist, PynamoDBException
from pynamodb.expressions.update import Action
from pynamodb.models import Model

from bellpull.clients.aws import aws_fault, aws_faults
from bellpull.constants import FORMAT

RETENTION = 90 * 24 * 3600


class Row(Model):
    pk = UnicodeAttribute(hash_key=True)
    sk = UnicodeAttribute(range_key=True)
    format = NumberAttribute(default=FORMAT)
    expires_at = NumberAttribute(null=True)


class DocumentRow(Row):
    """A row that is written and read whole."""

    json = UnicodeAttribute()


RowT = TypeVar("RowT", bound=Row)


class ConditionFailed(Exception):
    """A conditional write found the row in another state."""


@contextmanager
def table_faults() -> Iterator[None]:
    with aws_faults("DynamoDB"):
        try:
            yield
        except PynamoDBException as error:
            if error.cause_response_code == "ConditionalCheckFailedException":
                raise ConditionFailed from error
            cause = error.cause_response_code or type(error.cause or error).__name__
            raise aws_fault("DynamoDB", cause) from error


def is_written(write: Callable[[], object]) -> bool:
    """Make a conditional write, and say whether its condition held."""
    try:
        with table_faults():
            write()
    except ConditionFailed:
        return False
    return True


def renewal(now: float) -> list[Action]:
    """Return the actions that set a row's format and expiry, for an update that may create the row."""
    return [Row.format.set(FORMAT), Row.expires_at.set(int(now + RETENTION))]


def get(model: type[RowT], pk: str, sk: str) -> RowT | None:
    with table_faults():
        try:
            return model.get(pk, sk, consistent_read=True)
        except DoesNotExist:
            return None


class Table:
    def __init__(self, client: Any, name: str) -> None:
        self.client, self.name = client, name
        self._bound: dict[type[Row], type[Row]] = {}

    def bind(self, model: type[RowT]) -> type[RowT]:
        """Tie a model to this table."""
        if model not in self._bound:
            self._bound[model] = self._subclass(model)
        return cast("type[RowT]", self._bound[model])

    def _subclass(self, model: type[Row]) -> type[Row]:
        meta = type("Meta", (), {"table_name": self.name})
        bound = cast("type[Row]", type(model.__name__, (model,), {"Meta": meta}))
        _give_client(bound._get_connection().connection, self.client)
        return bound


def _give_client(connection: Any, client: Any) -> None:
    """Make PynamoDB use our client. It would build one for each model, and has no public way to be given one.

    If its private attribute were renamed, the assignment would still succeed, and `--profile` be ignored.
    """
    # The check uses a dummy, since PynamoDB replaces a real client that has no credentials.
    connection._client = dummy = SimpleNamespace(_request_signer=None)
    if connection.client is not dummy:
        raise RuntimeError("This version of PynamoDB ignores the client that Bellpull gives it.")
    connection._client = client
