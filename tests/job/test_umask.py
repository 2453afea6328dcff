"""The files that an isolated job makes."""

import os

import pytest

from bellpull.job import isolation


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can isolate an agent.")
@pytest.mark.parametrize("of_runner", [0, 0o077])
def test_the_agent_may_read_them_and_not_write_them_whatever_the_runners_umask(monkeypatch, of_runner):
    for name in ("runner_folders", "shared_volumes", "Descendants"):
        monkeypatch.setattr(isolation, name, list)
    before = os.umask(of_runner)
    try:
        with isolation.isolated(True):
            assert os.umask(before) == 0o022
    finally:
        os.umask(before)
