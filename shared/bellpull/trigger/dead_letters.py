"""Counts the dead letters of every queue for one alarm, since an alarm on each queue is billed for each."""

from bellpull.services import Services
from bellpull.store.dead_letters import DeadLetterCount
from bellpull.telemetry import count, logger

_REMINDER_SECONDS = 86_400


def count_dead_letters(services: Services) -> None:
    """Count the waiting dead letters when their number changes, and once a day as a reminder.

    An alarm sends nothing while it is on, so letters that kept it on would hide all else that it watches.
    """
    urls = services.environment.all_dead_letter_queue_urls.split()
    waiting = {url.rpartition("/")[2]: length for url in urls if (length := services.queue(url).length())}
    counts, now = services.store.dead_letter_counts, services.clock()
    last = counts.get("last") or DeadLetterCount(waiting={}, told_at=now)
    is_news = any(length != last.waiting.get(queue) for queue, length in waiting.items())
    if is_news or (waiting and now - last.told_at >= _REMINDER_SECONDS):
        logger.warning("Dead letters are waiting", queues=waiting)
        count("DeadLetters", sum(waiting.values()))
        counts.put("last", DeadLetterCount(waiting=waiting, told_at=now))
    elif waiting != last.waiting:
        counts.put("last", last.model_copy(update={"waiting": waiting}))
