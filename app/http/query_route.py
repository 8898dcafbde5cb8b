"""A route that FastAPI documents as usual, but whose body is read here."""

from collections.abc import Callable, Coroutine
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from app import limits
from app.limits import TooLargeError
from app.observability.request_context import current
from app.queries.parsing import parse_json
from app.runtime.service import Service
from engine.core.parsing.json_bodies import gunzipped, is_gzipped
from engine.errors import QueryError

SMALL_BYTES = 16_384  # Such a body is parsed on the event loop, and outside the budget for bodies


class QueryRoute(APIRoute):
    """For an endpoint whose parameters are `query`, a model, and optionally `request`.

    Skipping FastAPI's dependency resolution saves time on each request, and lets the body be JSON
    whatever its Content-Type says. That is safe only because queries change nothing.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        hints = get_type_hints(self.endpoint)
        model, takes_request = hints["query"], "request" in hints

        async def handle(request: Request) -> Response:
            if request.scope["query_string"]:
                raise QueryError("Queries take no parameters in the URL. Put them in the body.")
            service: Service = request.app.service
            body = await read_body(service, request, limits.BODY_BYTES)
            if is_gzipped(body):
                body = await service.parsing.run(gunzipped, body, limits.BODY_BYTES)
                hold(service, len(body))
            current.get().body = body
            if len(body) <= SMALL_BYTES:
                query = parse_json(model, body)
            else:
                query = await service.parsing.run(parse_json, model, body)
            response: Response = await (
                self.endpoint(query, request) if takes_request else self.endpoint(query)
            )
            return response

        return handle


async def read_body(service: Service, request: Request, limit: int) -> bytes:
    """Refuses a body as soon as it is announced to be, or turns out, larger than `limit`."""
    for name, value in request.scope["headers"]:
        if name == b"content-length":
            _check_size(int(value), limit)
    chunks, size, has_more = [], 0, True
    while has_more:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size, has_more = size + len(chunks[-1]), message.get("more_body", False)
        _check_size(size, limit)
        hold(service, size)
    return b"".join(chunks)


def hold(service: Service, size: int) -> None:
    """Raises the request's share of the budget for bodies, which it keeps to its end."""
    exchange = current.get()
    if size > max(SMALL_BYTES, exchange.held_bytes):
        service.hold(size - exchange.held_bytes, exchange.held_bytes)
        exchange.held_bytes = size


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"The body is over the limit of {limit:,} bytes. Split the request.")
