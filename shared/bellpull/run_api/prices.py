"""The price of one call to a model, from the table that `genai-prices` ships. Nothing is looked up online."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import Field

from bellpull.domain import Record

_Tokens = Annotated[int, Field(ge=0, le=100_000_000)]
_Label = Annotated[str, Field(max_length=255)]


class ModelCall(Record):
    provider: Literal["anthropic", "openai"]
    """Whose API the endpoint speaks."""
    host: _Label
    model: _Label
    service_tier: _Label = ""
    speed: _Label = ""
    input_tokens: _Tokens = 0
    """With those that were read from the cache, or written to it."""
    cache_read_tokens: _Tokens = 0
    cache_write_tokens: _Tokens = 0
    cache_write_1h_tokens: _Tokens = 0
    output_tokens: _Tokens = 0
    is_estimate: bool = False


def price_of(call: ModelCall, now: float) -> float | None:
    """In US dollars. Calls are priced one by one, because a long prompt can have a higher rate."""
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
    # The endpoint's own prices come first. A company's gateway has none, and may serve any maker's models.
    for seller in ({"provider_api_url": f"https://{call.host}/"}, {"provider_id": call.provider}, {}):
        with suppress(LookupError, ValueError):
            price = genai_prices.calc_price(
                usage,
                call.model,
                genai_request_timestamp=datetime.fromtimestamp(now, UTC),
                price_context={"service_tier": call.service_tier, "speed": call.speed},
                **seller,
            )
            return float(price.total_price)
    return None
