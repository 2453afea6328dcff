"""Reads a thread from Microsoft Graph, where a team or a chat has given consent."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from urllib.parse import quote

from bellpull.brief.goal import EARLIER_ANSWER, history_source, message_passage, unfetchable_file
from bellpull.clients.microsoft import GRAPH_HOST, Json, Microsoft
from bellpull.markdown import strip_invisible
from bellpull.store.chats import Venue
from bellpull.surfaces import objects, section, text_in
from bellpull.surfaces.chat import ChatFile, ChatPlace, History
from bellpull.surfaces.chat.thread import ANSWER
from bellpull.surfaces.policy import Passage, stored_answer
from bellpull.surfaces.teams.cards import MARKER
from bellpull.surfaces.teams.inbound import HtmlMessage
from bellpull.trigger import Services

_PAGE = 50
_MAX_PAGES = 4
_ADDRESS = "bellpull.address"
_HOSTED = re.compile(r"/hostedContents/[\w=+-]+/\$value\Z")


def read_thread(microsoft: Microsoft, venue: Venue, channel: str, root: str) -> list[Json]:
    """Return a channel's thread, or the newest messages of a group chat, oldest first."""
    graph, channel = f"https://{GRAPH_HOST}/v1.0", quote(channel, safe="")
    if venue.kind != "channel":
        folder = f"{graph}/chats/{channel}/messages"
        first, messages = "", microsoft.graph(f"{folder}?$top={_PAGE}", venue.tenant)["value"]
    else:
        group = microsoft.connector("GET", venue.service_url, "teams", venue.team).get("aadGroupId")
        first = f"{graph}/teams/{group}/channels/{channel}/messages/{quote(root, safe='')}"
        folder = f"{first}/replies"
        messages, url = [microsoft.graph(first, venue.tenant)], f"{folder}?$top={_PAGE}"
        for _ in range(_MAX_PAGES):
            page = microsoft.graph(url, venue.tenant)
            messages += page["value"]
            if not (url := page.get("@odata.nextLink", "")):
                break
    for message in messages:
        message[_ADDRESS] = first if message["id"] == root else f"{folder}/{quote(message['id'], safe='')}"
    written = [message for message in messages if message.get("from") and not message.get("deletedDateTime")]
    return sorted(written, key=lambda message: position(message["id"]))


def position(message_id: str) -> int:
    """Return a message's position in its thread. Its id is its time in milliseconds."""
    return int(message_id) if message_id.isdecimal() else 0


def marker(message: Json, app_id: str) -> tuple[str, str] | None:
    """Return the run id and kind of the app's own card, or `None` for anybody else's message."""
    if section(message["from"], "application").get("id") != app_id:
        return None
    found = MARKER.search("".join(text_in(card, "content") for card in objects(message, "attachments")))
    return (found[1], found[2]) if found else ("", "")


def since(chat: list[Json], began: int, runs: set[str], app_id: str) -> list[Json]:
    """Return the messages of the conversation that `new` began.

    The app's posts are chosen by run, since an answer to the previous conversation can come later, and be
    confidential.
    """
    return [
        message
        for message in chat
        if (own[0] in runs if (own := marker(message, app_id)) else position(message["id"]) > began)
    ]


def history(services: Services, thread: list[Json], app_id: str, place: ChatPlace, asked: str) -> History:
    """Return the request with the messages before it, and with the app's answers.

    An answer counts even if it came later, while the request waited.
    """
    earlier: list[Passage | Callable[[], Passage]] = []
    opening, answered, files = None, set(), []
    for message in thread:
        if own := marker(message, app_id):
            if own[1].startswith(ANSWER) and own[0] not in answered:
                answered.add(own[0])
                earlier.append(partial(_answer, services, own[0], message))
        elif position(message["id"]) < position(place.message_id):
            text, pictures = _read(message)
            files += pictures
            name = text_in(section(message["from"], "user"), "displayName")
            author = " ".join(strip_invisible(name).split())[:80]
            if message["id"] == place.thread_id:
                opening = message_passage(author, text, is_first=True)
            else:
                earlier.append(message_passage(author, text))
    source = history_source("Teams")
    return History(asked, earlier, answered, opening=opening, files=files, source=source)


def _answer(services: Services, run_id: str, message: Json) -> Passage:
    run = services.store.runs.get(run_id)
    return (stored_answer(services, run) if run else None) or Passage(EARLIER_ANSWER, _read(message)[0])


def _read(message: Json) -> tuple[str, list[ChatFile]]:
    body = section(message, "body")
    content = text_in(body, "content")
    html = HtmlMessage(content if body.get("contentType") == "html" else "")
    # The author chose the address, and our token reads other chats too. So only its end is taken.
    hosted = filter(None, map(_HOSTED.search, html.pictures))
    pictures = [ChatFile(id=message[_ADDRESS] + found[0], name="picture") for found in hosted]
    lines = [html.text if body.get("contentType") == "html" else content]
    for attachment in objects(message, "attachments"):
        try:
            lines += _words(json.loads(text_in(attachment, "content")))
        except (ValueError, RecursionError):
            lines.append(unfetchable_file(text_in(attachment, "name")))
    return strip_invisible("\n".join(filter(None, [*lines, *(file.link for file in pictures)]))), pictures


def _words(card: object) -> Iterator[str]:
    """Yield the texts of a card, such as an alert that opens the thread."""
    for key, value in (
        card.items() if isinstance(card, dict) else enumerate(card if isinstance(card, list) else [])
    ):
        if isinstance(value, str) and key in (
            "title",
            "text",
            "value",
            "url",
            "codeSnippet",
            "messagePreview",
        ):
            yield value
        elif key != "fallback":
            yield from _words(value)
