"""GitLab's long lists and bodies, read within bounds."""

import math
from collections.abc import Callable
from typing import Any

from bellpull.clients.gitlab.transport import Transport, segment

PER_PAGE = 100
MAX_PAGES = 10


def one_page(
    gitlab: Transport, path: str, page: int, /, *, per_page: int = PER_PAGE, **query: Any
) -> tuple[list[Any], int | None]:
    """Return one page's rows, and the number of the next page."""
    response = gitlab.request("get", path, page=page, per_page=per_page, **query)
    return response.json(), page + 1 if response.headers.get("x-next-page") else None


def bounded(
    gitlab: Transport, path: str, may_go_on: Callable[[], bool], *, per_page: int = PER_PAGE
) -> tuple[list[Any], bool]:
    """Return the rows of the first page and of the last pages, in order, and whether those are all."""
    max_pages = math.ceil(MAX_PAGES * PER_PAGE / per_page)
    first = gitlab.request("get", path, page=1, per_page=per_page)
    total = int(first.headers.get("x-total-pages") or 1)
    rows: list[Any] = []
    for page in range(total, 1, -1):
        if total - page + 1 == max_pages or not may_go_on():
            return first.json() + rows, False
        rows = one_page(gitlab, path, page, per_page=per_page)[0] + rows
    # GitLab does not count a very long list.
    return first.json() + rows, total > 1 or not first.headers.get("x-next-page")


def file_start(gitlab: Transport, project_id: int, path: str, ref: str | None, max_bytes: int) -> bytes:
    """Read the start of a file, and stop once there are more than `max_bytes`."""
    url = f"/projects/{project_id}/repository/files/{segment(path)}/raw"
    return body_start(gitlab, url, max_bytes, ref=ref)


def body_start(gitlab: Transport, path: str, max_bytes: int, **query: Any) -> bytes:
    """Read an answer's body, and stop once there are more than `max_bytes`."""
    content = bytearray()
    for chunk in gitlab.chunks(path, **query):
        content += chunk
        if len(content) > max_bytes:
            break
    return bytes(content)


def log_ends(gitlab: Transport, project_id: int, job_id: int, max_bytes: int) -> tuple[bytes, int, bytes]:
    """Return up to `max_bytes` of each end of a job's log, and how many bytes lie between them."""
    start, between, end = b"", 0, b""
    for chunk in gitlab.chunks(f"/projects/{project_id}/jobs/{job_id}/trace"):
        missing = max_bytes - len(start)
        start, end = start + chunk[:missing], end + chunk[missing:]
        between, end = between + max(0, len(end) - max_bytes), end[-max_bytes:]
    return start, between, end
