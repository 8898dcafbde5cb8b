"""The HTTP routes of the OSRM protocol."""

from collections.abc import Awaitable, Callable
from dataclasses import fields
from typing import Any
from urllib.parse import unquote

from fastapi import APIRouter, Request, Response
from starlette.types import Message, Receive, Scope, Send

from app.http.matrix_responses import matrix_response
from app.http.problems import RETRY_AFTER_S
from app.http.query_route import SMALL_BYTES, reserve_body_bytes
from app.observability.request_context import note_refusal
from app.osrm.errors import OsrmError, as_osrm_error
from app.osrm.parameters import (
    Kind,
    MatchParameters,
    NearestParameters,
    Parameters,
    RouteParameters,
    TableParameters,
    parse,
)
from app.queries.answers import dumps
from app.queries.reply import JSON
from app.queries.requests import MOST_LEGS_OF_A_SHORT_ROUTE
from app.runtime.pools import UnavailableError
from app.runtime.service import Service
from engine.errors import QueryError

TAG = "OSRM protocol"
_TRIP = "-8.61,41.15;-8.67,41.23"
_TRACE = "-8.6009,41.1967;-8.6017,41.1996;-8.6029,41.2024"
_SERVICES: dict[str, tuple[type[Parameters], str, str]] = {
    "route": (RouteParameters, _TRIP, "The fastest route, as OSRM answers it."),
    "table": (TableParameters, _TRIP, "Durations and distances, as OSRM answers them."),
    "nearest": (NearestParameters, "-8.61,41.15", "The nearest roads, as OSRM answers them."),
    "match": (MatchParameters, _TRACE, "The roads of a GPS trace, as OSRM answers them."),
}
_MISSING_SERVICES = ("trip", "tile")
# These services change nothing, so any page may call them.
_ANY_ORIGIN = (b"access-control-allow-origin", b"*")
_PREFLIGHT = {"Access-Control-Allow-Methods": "GET", "Access-Control-Allow-Headers": "*"}


def osrm_routes(service: Service) -> APIRouter:
    routes = APIRouter(tags=[TAG])

    async def respond(request: Request) -> Response:
        return _OsrmResponse(lambda: _answer(service, request))

    for name, (kind, example, description) in _SERVICES.items():
        routes.get(
            f"/{name}/v1/{{vehicle}}/{{coordinates}}",
            name=f"osrm_{name}",
            summary=name.capitalize(),
            description=description,
            responses={400: {"description": "OSRM's `code` and `message`"}},
            openapi_extra={"parameters": _documented(kind, example)},
        )(respond)
    for prefix in (*_SERVICES, *(f"{name}/v1" for name in _MISSING_SERVICES)):
        methods = ["GET", "HEAD", "OPTIONS"]
        routes.api_route(f"/{prefix}/{{rest:path}}", methods=methods, include_in_schema=False)(
            respond
        )
    return routes


async def _answer(service: Service, request: Request) -> Response:
    if request.method == "OPTIONS":
        return Response(status_code=204, headers=_PREFLIGHT)
    name, *url = _split(request.scope)
    router = service.ready_router()
    # They import the engine's kernels, which the service does without until it is ready.
    from app.osrm import match, nearest, route, table

    if name == "table":
        query = table.TableQuery(await _parsed(service, TableParameters, url))
        return await matrix_response(service, query, [JSON])
    if name == "nearest":
        point = await _parsed(service, NearestParameters, url)
        pool = service.short_queries if point.result_count == 1 else service.long_queries
        return Response(await pool.run(nearest.answer_nearest, router, point), media_type=JSON)
    if name == "match":
        trace = await _parsed(service, MatchParameters, url)
        body = await service.long_queries.run(match.answer_match, router, trace)
        return Response(body, media_type=JSON)
    trip = await _parsed(service, RouteParameters, url)
    is_short = len(trip.coordinates) - 1 <= MOST_LEGS_OF_A_SHORT_ROUTE and not trip.exclude
    pool = service.short_queries if is_short else service.long_queries
    return Response(await pool.run(route.answer_route, router, trip), media_type=JSON)


async def _parsed(service: Service, kind: type[Kind], url: list[str]) -> Kind:
    if (size := sum(map(len, url))) <= SMALL_BYTES:
        return parse(kind, *url)
    reserve_body_bytes(service, size)
    return await service.parsing.run(parse, kind, *url)


def _split(scope: Scope) -> tuple[str, str, str, str]:
    """Splits the URL into OSRM's service, profile, coordinates and query."""
    path = scope["path"].removeprefix(scope.get("root_path", ""))
    name, *parts = path.split("/")[1:]
    if name not in _SERVICES:
        raise OsrmError(
            "InvalidService", f"Tideroute has no {name} service. It has {', '.join(_SERVICES)}."
        )
    if len(parts) != 3 or not all(parts):
        raise OsrmError("InvalidUrl", f"The path must be /{name}/v1/driving/COORDINATES.")
    (version, profile, coordinates), query = parts, scope["query_string"].decode("latin-1")
    if version != "v1":
        raise OsrmError("InvalidVersion", "The protocol's version must be v1.")
    if coordinates.startswith("polyline") and ")" not in coordinates:
        # Clients leave a polyline's question marks unescaped, and OSRM lets them.
        rest, bracket, query = query.replace("%29", ")").partition(")")
        suffix, _, query = query.partition("?")
        coordinates += unquote(f"?{rest}{bracket}{suffix}")
    return name, profile, coordinates, query


class _OsrmResponse(Response):
    """Computes its answer when it is sent, so that a large table's errors get OSRM's form too."""

    def __init__(self, answer: Callable[[], Awaitable[Response]]) -> None:
        super().__init__()
        self._answer = answer

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_to_any_origin(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], _ANY_ORIGIN]
            await send(message)

        try:
            await (await self._answer())(scope, receive, send_to_any_origin)
        except (OsrmError, QueryError, UnavailableError) as error:
            await _refusal(error)(scope, receive, send_to_any_origin)


def _refusal(error: OsrmError | QueryError | UnavailableError) -> Response:
    note_refusal(error.code)
    if isinstance(error, UnavailableError):
        document = {"code": error.code.capitalize(), "message": str(error)}
        return Response(dumps(document), 503, {"Retry-After": str(RETRY_AFTER_S)}, JSON)
    error = as_osrm_error(error) if isinstance(error, QueryError) else error
    return Response(dumps({"code": error.code, "message": str(error)}), 400, media_type=JSON)


def _documented(kind: type[Parameters], example: str) -> list[dict[str, Any]]:
    text = {"schema": {"type": "string"}}
    in_path = [
        ("vehicle", "driving", "`driving` is the default. A departure may follow, after `@`."),
        ("coordinates", example, "`lon,lat;lon,lat`, `polyline(…)` or `polyline6(…)`."),
    ]
    return [
        {"name": name, "in": "path", "required": True, "example": value, "description": about}
        | text
        for name, value, about in in_path
    ] + [
        {"name": each.name, "in": "query", "description": each.metadata["description"]} | text
        for each in fields(kind)
        if each.metadata
    ]
