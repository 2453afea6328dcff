import os
import queue
import subprocess
import threading

from bellpull.sandbox.gitlab import processes
from bellpull.sandbox.gitlab.processes import Processes


def test_a_slow_cancellation_spares_a_later_job_with_the_same_id(tmp_path, monkeypatch):
    """Ids start again after a reset of the stand-in."""
    cancellations, may_go_on, exits = queue.Queue(), threading.Event(), queue.Queue()

    def terminate_slowly(_leader):
        cancellations.put(threading.current_thread())
        may_go_on.wait()

    monkeypatch.setattr(processes, "terminate_newest_first", terminate_slowly)
    jobs = Processes(tmp_path / "jobs")
    jobs.start(1, "sleep 600", jobs.prepare(1), lambda *_: None)
    jobs.cancel(1)
    jobs.kill_all()
    os.mkfifo(tmp_path / "pipe")
    jobs.start(1, f"cat {tmp_path}/pipe", jobs.prepare(1), lambda code, _log: exits.put(code))

    with (tmp_path / "pipe").open("w"):  # The later job runs until this closes.
        may_go_on.set()
        cancellations.get().join()

    assert exits.get() == 0


def test_without_proc_a_jobs_processes_are_found_in_other_sessions_too(monkeypatch):
    monkeypatch.setattr(processes.sys, "platform", "darwin")
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as child:
        assert child.pid in processes._descendants(os.getpid())
