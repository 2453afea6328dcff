"""The names that earlier releases had here. New code imports each from its own module."""

from bellpull.job_limits import MAX_ANSWER_BYTES, MAX_CHECKPOINT_CHARACTERS
from bellpull.run_api.handing_in import hand_in, keep_objects
from bellpull.run_api.progress import Mishaps, Progress, checkpoint
from bellpull.run_api.result import Result, finish

__all__ = [
    "MAX_ANSWER_BYTES",
    "MAX_CHECKPOINT_CHARACTERS",
    "Mishaps",
    "Progress",
    "Result",
    "checkpoint",
    "finish",
    "hand_in",
    "keep_objects",
]
