"""The price of a call, from `models` or the table that `genai-prices` ships. It needs no network."""

import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from bellpull.catalog.config import Model
from bellpull.domain import Record
from bellpull.job_limits import MAX_TOKENS_PER_CALL
from bellpull.model_providers import ALL_PROVIDERS

_Tokens = Annotated[int, Field(ge=0, le=MAX_TOKENS_PER_CALL)]
_Label = Annotated[str, Field(max_length=255)]
if TYPE_CHECKING:
    _ProviderName = str
else:
    _ProviderName = Literal[tuple(provider.name for provider in ALL_PROVIDERS)]


class ModelCall(Record):
    provider: _ProviderName
    """Whose API the endpoint speaks."""
    host: _Label
    model: _Label
    """The model that the reply names."""
    asked_model: _Label = ""
    """The model that the request names. A gateway may answer an alias under another name."""
    service_tier: _Label = ""
    speed: _Label = ""
    input_tokens: _Tokens = 0
    """All input tokens, including those that were read from the cache or written to it."""
    cache_read_tokens: _Tokens = 0
    cache_write_tokens: _Tokens = 0
    cache_write_1h_tokens: _Tokens = 0
    output_tokens: _Tokens = 0
    is_estimate: bool = False


def price_of(call: ModelCall, now: float, models: Mapping[str, Model] | None = None) -> float | None:
    """Return the call's price in US dollars, or None if its model has no known price.

    Calls are priced one by one, because a long prompt can have a higher rate.
    """
    names = [*_spellings(call.model), *_spellings(call.asked_model)]
    own = next((models[name] for name in names if models and name in models), None)
    if own and not own.same_as:
        rates = own.input_usd_per_million or 0, own.output_usd_per_million or 0
        return (call.input_tokens * rates[0] + call.output_tokens * rates[1]) / 1_000_000
    prices = (_list_price(call, name, now) for name in (_spellings(own.same_as or "") if own else names))
    return next((price for price in prices if price is not None), None)


def has_price(model: str, models: Mapping[str, Model], host: str = "") -> bool:
    return (
        price_of(ModelCall(provider="openai", host=host, model=model[:255]), time.time(), models) is not None
    )


def _spellings(name: str) -> list[str]:
    """The name, and then the name without each prefix, such as `azure/` or `openrouter/anthropic/`."""
    parts = name.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))]


def _list_price(call: ModelCall, model: str, now: float) -> float | None:
    import genai_prices  # It takes a quarter of a second to load, and only this route needs it.

    # An endpoint that imitates an API may give parts that exceed their whole, which the library refuses.
    written = max(call.cache_write_tokens, call.cache_write_1h_tokens)
    usage = genai_prices.Usage(
        input_tokens=max(call.input_tokens, call.cache_read_tokens + written),
        cache_read_tokens=call.cache_read_tokens,
        cache_write_tokens=written,
        cache_write_1h_tokens=call.cache_write_1h_tokens,
        output_tokens=call.output_tokens,
    )
    # The endpoint's own prices come first. A company's gateway has none, and may serve any maker's models,
    # also under Bedrock's names for them.
    own_seller = {"provider_api_url": f"https://{call.host}/"}
    for seller in (own_seller, {"provider_id": call.provider}, {}, {"provider_id": "aws"}):
        with suppress(LookupError, ValueError):
            price = genai_prices.calc_price(
                usage,
                model,
                genai_request_timestamp=datetime.fromtimestamp(now, UTC),
                price_context={"service_tier": call.service_tier, "speed": call.speed},
                **seller,
            )
            return float(price.total_price)
    return None
