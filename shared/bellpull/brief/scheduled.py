"""What the agent of a scheduled run is asked."""

from bellpull.constants import NOTHING_NEW


def scheduled_request(name: str, goal: str) -> str:
    return (
        f"{goal}\n\nThis is a turn of the schedule `{name}`, and nobody is waiting for it. Your answer is "
        "posted in the schedule's standing issue, which stays open. If you have changed nothing and have "
        f"nothing new to say, answer only {NOTHING_NEW}, and nothing is posted."
    )
