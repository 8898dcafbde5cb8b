"""The routes that change and describe live traffic."""

import math
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response

from app.api import traffic_docs as docs
from app.http.problems import problem
from app.http.query_route import read_body
from app.queries import limits
from app.runtime.auth import Access
from app.runtime.service import Service
from engine.core.base import limits as engine_limits
from engine.errors import QueryError
from workers.store.formats import Position

DEFAULT_TTL_S = 3_600


def traffic_routes(service: Service, access: Access) -> APIRouter:
    """Returns the routes for live traffic.

    A write is authorized before its body is read, and is parsed off the event loop.
    """
    routes = APIRouter(prefix="/v1", tags=["Live traffic"])

    async def acknowledge(position: Position, answer: dict[str, Any], wait: bool) -> Response:
        if not wait:
            return _json(answer, 202)
        version = await service.wait_until_visible(position)
        if version is not None:
            return _json(answer | {"traffic_version": version}, 200)
        detail = (
            f"Stored, but not yet visible to all queries. {service.live_traffic().why_behind()}"
        )
        return _json(answer | {"detail": detail}, 202)

    @routes.post("/incidents", **docs.POST_INCIDENTS)
    async def post_incidents(request: Request) -> Response:
        """Stores one incident, a list, or a WZDx or DATEX II feed. A known id is replaced."""
        access.check_write(request.headers)
        wait = _wait(_parameters(request, "wait"))
        body = await read_body(service, request, engine_limits.TRAFFIC_BODY_BYTES)
        result = await service.with_incident_client(
            lambda incident_client: incident_client.post(body)
        )
        if result.position is None:
            return _nothing_accepted(result.answer["rejected"])
        return await acknowledge(result.position, result.answer, wait)

    @routes.get("/incidents", **docs.LIST_INCIDENTS)
    async def list_incidents(request: Request) -> Response:
        """Every stored incident that has not ended."""
        _parameters(request)
        listing = await service.with_incident_client(
            lambda incident_client: incident_client.listing()
        )
        return Response(listing, media_type="application/json")

    @routes.delete("/incidents/{id:path}", **docs.LIFT_INCIDENT)
    async def lift_incident(request: Request) -> Response:
        """Lifts an incident."""
        access.check_write(request.headers)
        wait = _wait(_parameters(request, "wait"))
        result = await service.with_incident_client(
            lambda incident_client: incident_client.lift(request.path_params["id"])
        )
        if result.position is None:
            detail = "No incident has this id, or it has ended. GET /v1/incidents lists them."
            return problem("not_found", detail)
        return await acknowledge(result.position, result.answer, wait)

    @routes.put("/live-speeds", **docs.PUT_SPEEDS)
    async def put_live_speeds(request: Request) -> Response:
        """Replaces all live speeds. Speed 0 closes a segment, and an empty body clears them."""
        access.check_write(request.headers)
        parameters = _parameters(request, "wait", "ttl_s")
        wait, ttl_s = _wait(parameters), _ttl_s(parameters)
        if request.headers.get("content-type", "").lower().startswith("multipart/"):
            raise QueryError("Send the CSV itself as the body, as curl --data-binary @FILE does.")
        body = await read_body(service, request, engine_limits.TRAFFIC_BODY_BYTES)
        result = await service.with_incident_client(
            lambda incident_client: incident_client.put_speeds(body, ttl_s)
        )
        assert result.position is not None
        return await acknowledge(result.position, result.answer, wait)

    @routes.get("/traffic", **docs.TRAFFIC)
    async def traffic(request: Request) -> Response:
        """The version that queries see, and the state of the store and the worker."""
        _parameters(request)
        return _json(await service.status.run(service.live_traffic().status), 200)

    return routes


def _parameters(request: Request, *known: str) -> dict[str, str]:
    """Returns the URL's parameters, and refuses any that is unknown or repeated."""
    given: dict[str, str] = {}
    for name, value in request.query_params.multi_items():
        if name not in known:
            takes = " and ".join(known) or "none"
            detail = f"{name[:60]} is not a parameter here; remove it. This route takes {takes}."
            raise QueryError(detail, field=name[:60])
        if name in given:
            raise QueryError(f"{name} is given twice; remove one.", field=name)
        given[name] = value
    return given


def _wait(parameters: dict[str, str]) -> bool:
    text = parameters.get("wait", "false").lower()
    if text not in ("true", "false", "1", "0"):
        raise QueryError("wait must be true or false.", field="wait")
    return text in ("true", "1")


def _ttl_s(parameters: dict[str, str]) -> float:
    try:
        ttl_s = float(parameters.get("ttl_s", DEFAULT_TTL_S))
    except ValueError:
        ttl_s = math.nan
    if not 0 < ttl_s <= limits.LIVE_SPEEDS_TTL_S:
        detail = f"ttl_s must be seconds above 0, and at most {limits.LIVE_SPEEDS_TTL_S}."
        raise QueryError(detail, field="ttl_s")
    return ttl_s


def _nothing_accepted(rejected: list[dict[str, Any]]) -> Response:
    first = rejected[0] if rejected else {"reason": "The body holds no incident. Send one or more."}
    lead = f"All {len(rejected):,} incidents were rejected. The first: " if rejected[1:] else ""
    return problem(
        "invalid_request",
        lead + first["reason"],
        field=first.get("field"),
        index=first.get("index"),
        rejected=rejected,
    )


def _json(document: object, status: int) -> Response:
    return Response(orjson.dumps(document), status, media_type="application/json")
