"""Puts the routes together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import FastAPI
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
from app.server.fast_path import Shortcut
from app.server.memory import keep_trimming
from app.server.middleware import Observed

DESCRIPTION = """\
Road routes, travel-time profiles and matrices that depend on when you leave.

Coordinates are `[lon, lat]`. Times are ISO 8601, and one without an offset is in the index's zone.
The examples lie in the demo town; `/v1/info` gives the bounds of the map that is being served.
"""


SAMPLE_EVERY_S = 0.5
_LAST_ANSWERS_S = 0.05


class _Application(FastAPI):
    service: Service

    def openapi(self) -> dict[str, Any]:
        """FastAPI collects only the models of plain JSON answers, which problems are not."""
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
) -> ASGIApp:
    """The application closes `service` when it shuts down."""
    metrics = Metrics(service, shared_metrics)

    async def keep_sampling() -> None:
        while True:
            await asyncio.sleep(SAMPLE_EVERY_S)
            metrics.sample()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        chores = [asyncio.create_task(chore()) for chore in (keep_sampling, keep_trimming)]
        yield
        for chore in chores:
            chore.cancel()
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
    app.service = service
    # Routes are matched in order, so queries go first. Included routers would add a level.
    app.router.routes[:0] = [
        *query_routes(service).routes,
        *osrm_routes(service).routes,
        *traffic_routes(service, access or Access()).routes,
        *status_routes(service, metrics).routes,
        *map_routes(service).routes,
    ]
    add_problem_handlers(app)
    return Observed(Shortcut(app), service, metrics)
