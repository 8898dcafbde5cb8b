"""The routes for health, readiness, metrics, and the index's description."""

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from app.http.problems import documented_problems
from app.http.protocol import SCOPE_KEY
from app.queries.schemas import Info, Status
from app.runtime.metrics import MEDIA_TYPE, Metrics
from app.runtime.pools import UnavailableError
from app.runtime.service import Service


def status_routes(service: Service, metrics: Metrics) -> APIRouter:
    routes = APIRouter(tags=["Status"])
    until_ready = documented_problems("unavailable")

    @routes.head("/healthz", include_in_schema=False)
    @routes.get("/healthz", response_model=Status)
    async def health() -> Response:
        """Answers while the process lives."""
        return _json({"status": "alive"})

    @routes.head("/readyz", include_in_schema=False)
    @routes.get("/readyz", response_model=Status, responses=until_ready)
    async def readiness(request: Request) -> Response:
        """Answers 200 once queries run at full speed and see the incidents stored before."""
        if (connection := request.scope.get(SCOPE_KEY)) and connection.server_state.lame_duck:
            raise UnavailableError("The service is stopping. Send requests to another one.")
        service.ready_router()
        return _json({"status": "ready"})

    @routes.get("/v1/info", response_model=Info, responses=until_ready)
    async def info() -> Response:
        """Describes the index."""
        return _json(service.ready_router().info())

    @routes.get("/metrics", response_class=PlainTextResponse)
    async def prometheus_metrics() -> Response:
        """Requests, queues and live traffic as Prometheus text, for all server processes."""
        metrics.sample()
        return Response(await service.scrapes.run(metrics.text), media_type=MEDIA_TYPE)

    return routes


def _json(document: object) -> Response:
    return Response(orjson.dumps(document), media_type="application/json")
