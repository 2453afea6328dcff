"""A job reports the tokens that its relay has counted, and learns whether it may spend more."""

import re
from functools import partial

from pydantic import Field

from bellpull.domain import Record
from bellpull.job_limits import MAX_CALLS_PER_REPORT
from bellpull.job_protocol import UsageReply
from bellpull.run_api.prices import ModelCall, price_of
from bellpull.services import Services
from bellpull.store.model_use import Metered, ModelUse
from bellpull.store.records import Run
from bellpull.trigger.limits import room_to_spend, spend_counter

_MAX_MODELS = 20
_OTHER_MODELS = "others"
_SUMMED = ("input_tokens", "cache_read_tokens", "cache_write_tokens", "output_tokens")


class UsageReport(Record):
    sequence: int = Field(ge=1, le=1_000_000_000)
    """The report's number. The job repeats a report until it is answered, and only then sends the next."""
    calls: list[ModelCall] = Field(max_length=MAX_CALLS_PER_REPORT)
    quotes: list[ModelCall] = Field(default=[], max_length=MAX_CALLS_PER_REPORT)
    """Calls whose price the job wants to know, so that it can reserve that much. They are not counted.
    The quote for a model with no known price is null."""


def record_usage(services: Services, run: Run, report: UsageReport) -> UsageReply:
    """Add the reported calls to the run's cost, and return what is left to spend and the quotes.

    A report counts even after a stop, since the money is spent.
    """
    launch, before = run.launched, run.metered or Metered()
    price_now = partial(price_of, now=services.clock(), models=services.config().settings.models)
    if report.calls and report.sequence > before.sequence:
        models, added = dict(before.models), 0.0
        for call in report.calls:
            name, price = _name_among(models, call.model), price_now(call)
            models[name] = _with_call(models.get(name, ModelUse()), call, price)
            added += price or 0
        if added:
            services.store.counters.spend(spend_counter(launch), run.id, added, part=report.sequence)
        costs = [use.cost_usd for use in models.values() if use.cost_usd is not None]
        metered = Metered(sequence=report.sequence, models=models)
        total = round(sum(costs), 8) if costs else run.cost_usd
        run = services.store.runs.record(run.id, None, metered=metered, cost_usd=total) or run
    usd_left, limit = room_to_spend(services, run)
    quotes = [price_now(call) for call in report.quotes]
    return {"usd_left": usd_left, "limit": limit, "has_ended": run.outcome is not None, "quotes": quotes}


def _name_among(models: dict[str, ModelUse], name: str) -> str:
    """Return the name under which a model's use is stored, which is "others" for odd or surplus names.

    The agent can choose the name, and the run's row must stay small.
    """
    has_room = name in models or len(models) < _MAX_MODELS
    return name if has_room and re.fullmatch(r"[\w.:/@+\[\]-]{1,120}", name, re.ASCII) else _OTHER_MODELS


def _with_call(use: ModelUse, call: ModelCall, price: float | None) -> ModelUse:
    return ModelUse(
        calls=use.calls + 1,
        estimated_calls=use.estimated_calls + call.is_estimate,
        cost_usd=use.cost_usd if price is None else round((use.cost_usd or 0) + price, 8),
        **{name: getattr(use, name) + getattr(call, name) for name in _SUMMED},
    )
