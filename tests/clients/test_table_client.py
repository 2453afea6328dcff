"""PynamoDB must use the client that it is given, which has the profile and the timeouts."""

from types import SimpleNamespace

import pytest
from pynamodb.connection import Connection

from bellpull.store.table import DocumentRow, Table


def test_a_model_uses_the_tables_client():
    client = SimpleNamespace(_request_signer=SimpleNamespace(_credentials="some"))
    assert Table(client, "table").bind(DocumentRow)._get_connection().connection.client is client


def test_a_pynamodb_that_ignores_the_client_is_noticed(monkeypatch):
    monkeypatch.setattr(Connection, "client", "one of its own")
    with pytest.raises(RuntimeError, match="ignores the client"):
        Table(object(), "table").bind(DocumentRow)
