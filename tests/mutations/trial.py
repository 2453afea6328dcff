"""A pytest plugin that tries one guard's mutants in one process, each on the tests that reach it."""

import signal
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack

import pytest
from _pytest.runner import runtestprotocol
from hypothesis import Phase, settings

from tests.mutations.mutants import unchanged

_HANG_SECONDS = 10  # Of processor time, so that a busy machine kills no mutant.
_WAIT_SECONDS = 90  # A test that waits for ever uses no processor time.


class Trial:
    def __init__(self, mutants):
        self.mutants, self.survivors = mutants, None
        self._reached, self._seconds, self._kills = {}, {}, Counter()

    def pytest_configure(self):
        settings.register_profile("mutations", phases=[Phase.generate], database=None, derandomize=True)
        settings.load_profile("mutations")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        if session.testsfailed or not session.items:
            pytest.exit("The guard's tests could not be collected.")
        for alarm in (signal.SIGVTALRM, signal.SIGALRM):
            signal.signal(alarm, lambda *_: pytest.fail("The test hangs."))
        for item in session.items:
            self._trace(item)
        survivors = [mutant for mutant in self.mutants if self._survives(mutant)]
        # A mutant that broke something for good, or a fault in applying them, would have killed the rest.
        with ExitStack() as stack:
            for mutant in {(each.module, each.name): each for each in self.mutants}.values():
                stack.enter_context(unchanged(mutant).applied())
            for item in {item for _, item in self._kills}:
                _require_pass(item)
        self.survivors = survivors
        return True

    def _trace(self, item):
        files = {mutant.module.__file__ for mutant in self.mutants}
        reached = self._reached[item] = set()

        def on_line(frame, *_):
            reached.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        def on_call(frame, *_):
            return on_line if frame.f_code.co_filename in files else None

        began = time.process_time()
        sys.settrace(on_call)
        threading.settrace(on_call)  # The relay serves each call in a new thread.
        try:
            _require_pass(item)
        finally:
            sys.settrace(None)
            threading.settrace(None)
        self._seconds[item] = time.process_time() - began

    def _survives(self, mutant):
        file = mutant.module.__file__
        lines = {(file, line) for line in mutant.lines or ()}
        items = [
            item
            for item, reached in self._reached.items()
            if lines & reached or (not lines and file in dict(reached))
        ]
        # A test that killed a mutant nearby is likely to kill this one.
        statement, function = (file, mutant.lines), mutant.name
        kills = self._kills
        items.sort(key=lambda item: (-kills[statement, item], -kills[function, item], self._seconds[item]))
        with ExitStack() as stack:
            try:
                stack.enter_context(mutant.applied())
            except Exception:
                return False  # The module could not have been imported.
            killer = next((item for item in items if _failure(item)), None)
        if killer:
            kills.update([(statement, killer), (function, killer)])
        return killer is None


def _failure(item):
    signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_SECONDS, 1)
    signal.setitimer(signal.ITIMER_REAL, _WAIT_SECONDS, 1)
    try:
        # With the session as the next item, its fixtures stay.
        reports = runtestprotocol(item, log=False, nextitem=item.session)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.setitimer(signal.ITIMER_REAL, 0)
    item._report_sections.clear()
    return next((report for report in reports if report.failed), None)


def _require_pass(item):
    if failure := _failure(item):
        pytest.exit(f"{item.nodeid} fails without a mutation: {failure.longreprtext}")
