"""What a goal says when its request is the reply to the agent's question."""

ANSWERS_QUESTION = (
    "(That is the person's reply to your question. Go on with the original request in its light. If you "
    "gave a plan and they agree, do the work now. That request and your question are quoted below.)"
)
ORIGINAL_REQUEST = "The original request:"
OWN_QUESTION = "Your last message, with your question:"
