"""Puts the routes and the middleware together into one FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.types import ASGIApp

from app import __version__
from app.api.queries import query_routes
from app.api.status import status_routes
from app.api.traffic import traffic_routes
from app.http.problems import add_problem_handlers
from app.map.routes import map_routes
from app.observability.logs import flush_log
from app.osrm.endpoints import osrm_routes
from app.queries.schemas import Problem
from app.runtime.auth import Access
from app.runtime.metrics import Metrics
from app.runtime.service import Service
from app.server.fast_path import FastPath
from app.server.memory import keep_trimming
from app.server.middleware import ObservabilityMiddleware
from engine.queries.fallbacks import FALLBACKS

DESCRIPTION = """\
Road routes, travel-time profiles and matrices that depend on when you leave.

Coordinates are `[lon, lat]`. Times are ISO 8601, and one without an offset is in the index's zone.
The examples lie in the demo town; `/v1/info` gives the bounds of the map that is being served.
"""


SAMPLE_EVERY_S = 0.5
_LAST_ANSWERS_S = 0.05


class _Application(FastAPI):
    service: Service
    metrics: Metrics

    def build_middleware_stack(self) -> ASGIApp:
        """Puts the fast path inside all added middleware, and the log and the metrics outside."""
        added = self.user_middleware
        self.user_middleware = [*added, Middleware(FastPath, self.routes)]
        try:
            stack = super().build_middleware_stack()
        finally:
            self.user_middleware = added
        return ObservabilityMiddleware(stack, self.service, self.metrics)

    def openapi(self) -> dict[str, Any]:
        """Adds the problem document and the token to the OpenAPI document.

        FastAPI collects only the models of plain JSON answers.
        """
        document = super().openapi()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
        token = {
            "type": "http",
            "scheme": "bearer",
            "description": "TIDEROUTE_TOKEN, if it is set.",
        }
        document["components"]["securitySchemes"] = {"token": token}
        return document


def create_app(
    service: Service, access: Access | None = None, shared_metrics: Path | None = None
) -> FastAPI:
    """Returns the application, which closes `service` when it shuts down.

    Middleware that is added to it in any of FastAPI's usual ways sees every request.
    `shared_metrics` is the folder in which several server processes count together.
    """
    metrics = Metrics(service, shared_metrics)

    async def keep_sampling() -> None:
        while True:
            await asyncio.sleep(SAMPLE_EVERY_S)
            metrics.sample()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(task()) for task in (keep_sampling, keep_trimming)]
        FALLBACKS.add_listener(metrics.count_fallbacks)
        yield
        FALLBACKS.remove_listener(metrics.count_fallbacks)
        for task in tasks:
            task.cancel()
        if any(pool.pending for pool in service.pools):
            await asyncio.sleep(_LAST_ANSWERS_S)  # Requests that ran out of time say so
        service.close()
        flush_log()  # A child process ends by a signal, without its exit handlers

    app = _Application(
        title="Tideroute",
        version=__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,  # FastAPI's own page needs a CDN
        redoc_url=None,
        redirect_slashes=False,
        # It would export URLs, and with them coordinates, wherever OTEL_* variables point.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.service, app.metrics = service, metrics
    # Routes are matched in order, so queries go first. Included routers would add a level.
    app.router.routes[:0] = [
        *query_routes(service).routes,
        *osrm_routes(service).routes,
        *traffic_routes(service, access or Access()).routes,
        *status_routes(service, metrics).routes,
        *map_routes(service).routes,
    ]
    add_problem_handlers(app)
    return app
