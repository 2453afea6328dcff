"""A run's calls to its models, as the job's relay has counted them."""

from bellpull.domain import Record


class ModelUse(Record):
    """What a run's calls to one model add up to."""

    calls: int = 0
    input_tokens: int = 0
    """Includes the tokens that were read from the cache, or written to it."""
    cache_read_tokens: int = 0
    cache_write_tokens: int = 0
    output_tokens: int = 0
    estimated_calls: int = 0
    """Calls whose reply broke off, or gave no count."""
    cost_usd: float | None = None
    """`None` if the model's price is not known."""


class Metered(Record):
    """What the job's relay has counted. The run's `cost_usd` is the sum of these costs, if it has any."""

    sequence: int = 0
    """The number of the last report that is included."""
    models: dict[str, ModelUse] = {}  # noqa: RUF012 (pydantic copies defaults)
