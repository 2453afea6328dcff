"""The runs that left a patch and did not succeed, for an item or for a thread outside GitLab."""

from bellpull.domain import Record

MAX_RUNS = 5


class UnfinishedWork(Record):
    runs: tuple[tuple[float, str], ...] = ()
    """When each run came out, and its id. The newest is last."""
    succeeded_at: float = 0
    """When a run last succeeded. An ending can be repeated after later ones, so the times decide."""

    def with_failure(self, at: float, run_id: str) -> "UnfinishedWork":
        if at < self.succeeded_at or (at, run_id) in self.runs:
            return self
        return self.model_copy(update={"runs": (*self.runs, (at, run_id))[-MAX_RUNS:]})

    def with_success(self, at: float) -> "UnfinishedWork":
        later = tuple(run for run in self.runs if run[0] > at)
        return self if later == self.runs else UnfinishedWork(runs=later, succeeded_at=at)
