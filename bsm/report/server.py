"""Serve one review to the user's own browser. No address of it names a file."""

import json
import secrets
from collections.abc import Callable, Mapping
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from bsm.errors import InputError
from bsm.io.corrections import HEADER, parse_correction
from bsm.labels import BEAT_CLASSES
from bsm.report.review import OutOfDateError, Review

HOST = "127.0.0.1"

_MOST_BYTES = 4096
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def review_app(review: Review, token: str) -> Starlette:
    """Every request needs ``?token=``. A change is answered with the page as it then is."""

    def page(_: Mapping[str, Any]) -> Response:
        return HTMLResponse(review.page())

    def clip(asked: Mapping[str, Any]) -> Response:
        return JSONResponse(review.clip(_number(asked, "start_s"), _number(asked, "end_s")))

    def beats(asked: Mapping[str, Any]) -> Response:
        if asked.get("label") not in BEAT_CLASSES:
            raise InputError(f"label: choose from {', '.join(BEAT_CLASSES)}.")
        shape = int(_number(asked, "shape")) if "shape" in asked else None
        return JSONResponse(review.beats(asked["label"], shape))

    def add(asked: Mapping[str, Any]) -> Response:
        start, end, kind, label = (str(asked.get(name, "")) for name in HEADER)
        change = parse_correction(start, end, kind, label, "The change")
        review.add(change, str(asked.get("revision")), asked.get("family") is True)
        return page(asked)

    def undo(asked: Mapping[str, Any]) -> Response:
        review.undo(str(asked.get("revision")))
        return page(asked)

    def route(path: str, answer: Callable[[Mapping[str, Any]], Response], method: str) -> Route:
        async def endpoint(request: Request) -> Response:
            _check_sender(request, token)
            try:
                asked = await _json_body(request) if method == "POST" else request.query_params
                response = await run_in_threadpool(answer, asked)
            except InputError as error:
                text = str(error).encode(errors="replace")
                response = PlainTextResponse(
                    text, 409 if isinstance(error, OutOfDateError) else 400
                )
            response.headers.update(_HEADERS)
            return response

        return Route(path, endpoint, methods=[method])

    routes = [route("/", page, "GET"), route("/clip", clip, "GET"), route("/beats", beats, "GET")]
    routes += [route("/corrections", add, "POST"), route("/undo", undo, "POST")]
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"])
    app = Starlette(routes=routes, middleware=[hosts])
    app.router.redirect_slashes = False
    return app


def _check_sender(request: Request, token: str) -> None:
    own = f"http://{request.headers['host']}"
    if request.headers.get("origin", own) != own:
        raise HTTPException(403, "Only the review's own page may ask this.")
    given = request.query_params.get("token", "")
    if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
        raise HTTPException(403, "Open the whole address that bsm review printed, with its token.")


async def _json_body(request: Request) -> Mapping[str, Any]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MOST_BYTES:
            raise HTTPException(413, f"A request may have {_MOST_BYTES} bytes at most.")
    try:
        return {**json.loads(body)}
    except (ValueError, TypeError, RecursionError):
        raise InputError("The request's body must be a JSON object.") from None


def _number(asked: Mapping[str, Any], name: str) -> float:
    try:
        if abs(number := float(asked[name])) < 1e9:
            return number
    except (KeyError, ValueError):
        pass
    raise InputError(f"{name}: give a number.")
