"""The routes that only the map page uses. They are no part of the API, and may change with it."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from weakref import WeakKeyDictionary, proxy

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from app.map.files import CompressedBody, file_routes
from app.queries.fields import Latitude, Longitude, Time
from app.runtime.service import Service
from engine.errors import QueryError

if TYPE_CHECKING:
    from app.map.view import MapView
    from engine.router import Router

Result = TypeVar("Result")
Model = TypeVar("Model", bound=BaseModel)
Zoom = Annotated[int, Field(ge=1, le=20)]

_BYTES = "application/octet-stream"


class _Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Tile(_Parameters):
    zoom: Zoom
    x: int = Field(ge=0, lt=1 << 19)
    y: int = Field(ge=0, lt=1 << 19)


class _Traffic(_Tile):
    at: Time
    vehicle: str | None = None


class _Position(_Parameters):
    zoom: Zoom
    lon: Longitude
    lat: Latitude


class _Views:
    """Makes an index's view when the page first asks, and drops it with the router."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._views: WeakKeyDictionary[Router, MapView] = WeakKeyDictionary()

    def of(self, router: "Router") -> "MapView":
        from app.map.view import MapView  # Loads the engine

        with self._lock:
            if router not in self._views:
                self._views[router] = MapView(proxy(router))
            return self._views[router]


def map_routes(service: Service) -> APIRouter:
    routes, views = APIRouter(prefix="/map", include_in_schema=False), _Views()

    async def with_view(work: Callable[["MapView"], Result]) -> Result:
        router = service.ready_router()
        return await service.long_queries.run(lambda: work(views.of(router)))

    @routes.get("/versions")
    async def versions() -> Response:
        router = service.ready_router()
        return _json({"index": router.info()["identity"], "traffic": router.traffic_version})

    @routes.get("/overview")
    async def overview() -> Response:
        return _json(await with_view(lambda view: view.overview()))

    @routes.get("/roads")
    async def roads(request: Request) -> Response:
        at = _parsed(_Tile, request)
        return (await with_view(lambda view: view.roads(at.zoom, at.x, at.y))).response(request)

    @routes.get("/traffic")
    async def traffic(request: Request) -> Response:
        at = _parsed(_Traffic, request)

        def levels(view: "MapView") -> CompressedBody:
            return CompressedBody.of(view.traffic(at.zoom, at.x, at.y, at.at, at.vehicle), _BYTES)

        return (await with_view(levels)).response(request)

    @routes.get("/road")
    async def road(request: Request) -> Response:
        at = _parsed(_Position, request)
        return _json(await with_view(lambda view: view.road_near(at.lon, at.lat, at.zoom)))

    @routes.get("/incidents")
    async def incidents() -> Response:
        from app.map.incidents import newest_incidents  # Loads the engine

        return _json(await service.with_incident_client(newest_incidents))

    routes.routes.extend(file_routes().routes)
    return routes


def _parsed(model: type[Model], request: Request) -> Model:
    try:
        return model.model_validate(dict(request.query_params))
    except ValidationError as errors:
        error = errors.errors()[0]
        field = str(error["loc"][0])[:60]
        raise QueryError(f"{field}: {error['msg']}.", field=field) from None


def _json(document: Any) -> Response:
    headers = {"Cache-Control": "no-store"}
    return Response(orjson.dumps(document), headers=headers, media_type="application/json")
