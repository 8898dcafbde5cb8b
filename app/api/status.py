"""Health, readiness, the index's description, and the front page."""

import orjson
from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from app.api.problems import documented_problems
from app.api.schemas import Info, Status
from app.service import Service

FRONT_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Tideroute</title>
<body style="font: 1.1rem/1.5 system-ui; max-width: 36rem; margin: 3rem auto; padding: 0 1rem">
<h1>Tideroute</h1>
<p>Road routes, travel-time profiles and matrices that depend on when you leave.</p>
<ul>
<li><a href="docs">Try the API</a>, starting from its examples.</li>
<li><a href="v1/info">See which map is served</a>.</li>
</ul>
</body>
</html>
"""


def status_routes(service: Service) -> APIRouter:
    routes = APIRouter(tags=["Status"])
    until_ready = documented_problems("unavailable")

    @routes.head("/healthz", include_in_schema=False)
    @routes.get("/healthz", response_model=Status)
    async def health() -> Response:
        """Answers while the process lives."""
        return _json({"status": "alive"})

    @routes.head("/readyz", include_in_schema=False)
    @routes.get("/readyz", response_model=Status, responses=until_ready)
    async def readiness() -> Response:
        """Answers 200 once queries run at full speed and see the incidents stored before."""
        service.ready_router()
        return _json({"status": "ready"})

    @routes.get("/v1/info", response_model=Info, responses=until_ready)
    async def info() -> Response:
        """Describes the index."""
        return _json(service.ready_router().info())

    @routes.get("/", include_in_schema=False)
    async def front_page() -> Response:
        return HTMLResponse(FRONT_PAGE)

    return routes


def _json(document: object) -> Response:
    return Response(orjson.dumps(document), media_type="application/json")
