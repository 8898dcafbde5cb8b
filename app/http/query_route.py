"""A route that FastAPI documents as usual, but whose body is read here."""

from collections.abc import Callable, Coroutine
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from app.observability.request_context import current_request
from app.queries import limits
from app.queries.parsing import parse_json
from app.runtime.service import Service
from engine.core.parsing.json_bodies import gunzipped, is_gzipped
from engine.errors import QueryError, TooLargeError

SMALL_BYTES = 16_384  # Such a body is parsed on the event loop, and outside the budget for bodies


class QueryRoute(APIRoute):
    """Reads the body as the model of the endpoint's parameter `query`, and calls the endpoint.

    The endpoint may also take `request`. Skipping FastAPI's dependency resolution saves time on
    each request, and lets the body be JSON whatever its Content-Type says. That is safe only
    because queries change nothing.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        if self.dependencies:
            raise TypeError(f"{self.path} would not run its dependencies. Use a middleware.")
        hints = get_type_hints(self.endpoint)
        model, takes_request = hints["query"], "request" in hints

        async def handle(request: Request) -> Response:
            if request.scope["query_string"]:
                raise QueryError("Queries take no parameters in the URL. Put them in the body.")
            service: Service = request.app.service
            body = await read_body(service, request, limits.BODY_BYTES)
            if is_gzipped(body):
                body = await service.parsing.run(gunzipped, body, limits.BODY_BYTES)
                reserve_body_bytes(service, len(body))
            current_request.get().body = body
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
    """Reads a request's body, and refuses it as soon as it is known to exceed `limit` bytes."""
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
        reserve_body_bytes(service, size)
    return b"".join(chunks)


def reserve_body_bytes(service: Service, size: int) -> None:
    """Raises the request's share of the memory for bodies to `size`, until the request ends."""
    context = current_request.get()
    if size > max(SMALL_BYTES, context.held_bytes):
        service.reserve_body_bytes(size - context.held_bytes, context.held_bytes)
        context.held_bytes = size


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"The body is over the limit of {limit:,} bytes. Split the request.")
