"""Turns every error into an RFC 9457 problem document."""

from collections.abc import Mapping
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app.observability.request_context import note_refusal
from app.runtime.auth import UnauthorizedError
from app.runtime.pools import UnavailableError
from engine.errors import QueryError

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 2
STATUS_OF_CODE = {
    "unauthorized": 401,
    "forbidden": 403,
    "no_route": 404,
    "not_found": 404,
    "method_not_allowed": 405,
    "too_large": 413,
    "invalid_request": 422,
    "no_road_nearby": 422,
    "internal_error": 500,
    "overloaded": 503,
    "unavailable": 503,
}
# Python's own phrases differ between its versions.
TITLES = {
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    413: "Content Too Large",
    422: "Unprocessable Content",
    500: "Internal Server Error",
    503: "Service Unavailable",
}


def add_problem_handlers(app: FastAPI) -> None:
    for kind in (QueryError, UnavailableError, ClientDisconnect, Exception):
        app.exception_handler(kind)(_refusal)
    app.exception_handler(404)(_unknown_path)
    app.exception_handler(405)(_wrong_method)


def documented_problems(*codes: str) -> dict[int | str, dict[str, Any]]:
    """Returns the OpenAPI responses of a route that can fail with these codes."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {
            "description": " or ".join(f"`{c}`" for c in codes if STATUS_OF_CODE[c] == status),
            "content": content,
        }
        for status in sorted({STATUS_OF_CODE[code] for code in codes})
    }


def problem(
    code: str, detail: str, headers: Mapping[str, str] | None = None, **culprit: object
) -> Response:
    """Returns the response for an error code. `culprit` adds fields that say what is at fault."""
    note_refusal(code)
    status = STATUS_OF_CODE[code]
    document = {
        "type": "about:blank",
        "title": TITLES[status],
        "status": status,
        "code": code,
        "detail": detail,
        **{name: value for name, value in culprit.items() if value is not None},
    }
    return Response(orjson.dumps(document), status, headers, MEDIA_TYPE)


def unavailable(error: UnavailableError) -> Response:
    return problem(error.code, str(error), {"Retry-After": str(RETRY_AFTER_S)})


def problem_of(error: Exception) -> Response | None:
    """Returns the response for an expected error, or None if the error is a bug."""
    if isinstance(error, UnauthorizedError):
        return problem(error.code, str(error), {"WWW-Authenticate": "Bearer"})
    if isinstance(error, QueryError):
        return problem(error.code, str(error), field=error.field, index=error.index)
    if isinstance(error, UnavailableError):
        return unavailable(error)
    if isinstance(error, ClientDisconnect):
        return problem("invalid_request", "The connection closed before the body was complete.")
    return None


def bug() -> Response:
    """Returns the response for an unexpected error, which reveals nothing about it."""
    detail = "Tideroute failed, through no fault of the request. The server's log has the cause."
    return problem("internal_error", detail, {"Connection": "close"})


async def _refusal(request: Request, error: Exception) -> Response:
    """Answers any exception. A bug's traceback is logged by the middleware afterwards."""
    return problem_of(error) or bug()


async def _unknown_path(request: Request, error: HTTPException) -> Response:
    return problem("not_found", "Nothing is served at this path. /docs lists the routes.")


async def _wrong_method(request: Request, error: HTTPException) -> Response:
    """Answers 405 with all methods of the path. Starlette would name only its first route's."""
    routes = [
        route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE
    ]
    allowed = ", ".join(sorted({method for route in routes for method in route.methods}))
    detail = f"This path takes {allowed}, not {request.method}. /docs has examples."
    return problem("method_not_allowed", detail, {"Allow": allowed})
