"""Keeps other sites from reaching the page through the browser. Posting runs an agent on this machine."""

from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


async def guard(request: Request, call_next: RequestResponseEndpoint) -> Response:
    if _is_from_the_page(request):
        response = await call_next(request)
    else:
        response = JSONResponse({"error": "Open the page at the address that `bellpull dev` printed."}, 403)
    response.headers.update(_HEADERS)
    return response


def _is_from_the_page(request: Request) -> bool:
    host, origin = request.headers.get("host"), request.headers.get("origin")
    _, port = request.scope["server"]
    # A foreign name that resolves to the loopback is its own origin, so the name is checked too.
    if host not in (f"127.0.0.1:{port}", f"localhost:{port}"):
        return False
    return origin == f"http://{host}" or (origin is None and request.method in ("GET", "HEAD"))
