"""What to tell people about an agent that failed, going by what it said."""

import re

from bellpull.errors import Wording
from bellpull.markdown import code_span, strip_invisible

MAX_CAUSE_CHARACTERS = 320

# The first pattern that matches decides. OpenAI reports an empty account with the status of a rate limit.
_ADVICE = {
    r"aws.marketplace|model access is denied|use case details": (
        "Asking again will not help until an administrator of the AWS account has filled in Bedrock's "
        "use-case form, and called this model once."
    ),
    r"RepeatedFormatError": (
        "The model does not seem able to call tools, which this agent needs. Whoever runs Bellpull can "
        "choose another model, or turn on tool calling in the model's server."
    ),
    r"credit|quota|billing|api.?key|key is|authenticat|unauthori[sz]ed|\b40[123]\b|/login": (
        "Asking again will not help until whoever runs Bellpull has seen to the model's key or its account."
    ),
    r"too long|context (?:window|length)|LimitsExceeded|max_turns|max_budget": (
        "Try a smaller task, or give the run id to whoever runs Bellpull."
    ),
    r"overloaded|rate.?limit|high demand|timed out|connection|disconnected|unavailable"
    r"|\b(?:429|50[0234]|529)\b": (
        "This may pass, so ask again in a few minutes. If it does not, tell whoever runs Bellpull."
    ),
}
_OTHERWISE = "If that is nothing you can put right, give the run id to whoever runs Bellpull."


def with_cause(detail: str, cause: str) -> tuple[str, Wording]:
    """Return the detail with the agent's error added as code, and advice that fits the error.

    The caller must redact `cause` first.
    """
    line = " ".join(strip_invisible(cause).split())[:MAX_CAUSE_CHARACTERS]
    advice = next((text for signs, text in _ADVICE.items() if re.search(signs, line, re.I)), _OTHERWISE)
    return f"{detail} It said: {code_span(line)}".lstrip(), Wording("The run failed.", advice)
