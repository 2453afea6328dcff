"""The runs that left a patch and did not succeed, for an item or for a thread outside GitLab."""

from collections.abc import Callable

from bellpull.domain import Record

MAX_RUNS = 5


class UnfinishedWork(Record):
    runs: tuple[tuple[float, str], ...] = ()
    """When each run came out, and its id. The newest is last."""
    overtaken: tuple[tuple[float, str], ...] = ()
    """Those after which another thread's run has succeeded. They are kept for their own threads."""
    succeeded_at: float = 0
    """When a run last succeeded. An ending can be repeated after later ones, so the times decide."""

    def with_failure(self, at: float, run_id: str) -> "UnfinishedWork":
        if at < self.succeeded_at or (at, run_id) in self.runs:
            return self
        return self.model_copy(update={"runs": (*self.runs, (at, run_id))[-MAX_RUNS:]})

    def with_success(self, at: float, is_finished: Callable[[str], bool]) -> "UnfinishedWork":
        """`is_finished` says whether the success has finished the work of the run with that id."""
        later = tuple(run for run in self.runs if run[0] > at)
        before = (*self.overtaken, *(run for run in self.runs if run[0] <= at))
        overtaken = tuple(run for run in before if run[0] > at or not is_finished(run[1]))[-MAX_RUNS:]
        if (later, overtaken) == (self.runs, self.overtaken):
            return self
        return UnfinishedWork(runs=later, overtaken=overtaken, succeeded_at=max(at, self.succeeded_at))
