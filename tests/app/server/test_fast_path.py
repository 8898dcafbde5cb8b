from contextlib import contextmanager

import pytest
from fastapi import APIRouter, Depends, Response
from fastapi.middleware.cors import CORSMiddleware
from starlette.middleware import Middleware

from app.http.query_route import QueryRoute
from app.queries.requests import RouteQuery
from app.runtime.service import Service
from app.server.application import create_app
from app.server.serving import listen, serving_in_background, url_of
from tests.app.fakes import FakeRouter
from tests.app.loopback import BODIES, connect
from tests.app.scraping import scrape

ORIGIN = "https://maps.example"
OSRM_PATHS = [f"/{name}/v1/driving/1,2;3,4" for name in ("route", "table", "nearest")]


@pytest.fixture
def router():
    return FakeRouter()


@pytest.fixture
def app(router):
    service = Service()
    service.make_ready(router)
    return create_app(service)


@contextmanager
def served(app):
    with (
        listen("127.0.0.1", 0) as listener,
        serving_in_background(app, listener),
        connect(url_of(listener)) as client,
    ):
        yield client


def test_a_middleware_can_refuse_every_query_and_the_refusals_are_counted(app, router):
    @app.middleware("http")
    async def require_token(request, call_next):
        is_allowed = "authorization" in request.headers or request.url.path == "/metrics"
        return await call_next(request) if is_allowed else Response(status_code=401)

    with served(app) as client:
        refused = [client.post(path, json=body) for path, body in BODIES.items()]
        refused += [client.get(path) for path in OSRM_PATHS]
        assert {answer.status_code for answer in refused} == {401} and not router.calls
        assert all("x-request-id" in answer.headers for answer in refused)
        assert scrape(client)("requests_total", status="401") == len(refused)
        client.headers["Authorization"] = "Bearer sesame"
        for path, body in BODIES.items():
            assert client.post(path, json=body).json()["algorithm"] == "overlay"


@pytest.mark.parametrize("is_appended", [False, True])
def test_queries_pass_added_middleware_but_not_the_routing(app, monkeypatch, is_appended):
    if is_appended:  # Inside all others, as the constructor's `middleware` is
        app.user_middleware.append(Middleware(CORSMiddleware, allow_origins=[ORIGIN]))
    else:
        app.add_middleware(CORSMiddleware, allow_origins=[ORIGIN])
    routed, route = [], app.router.middleware_stack

    async def recording(scope, receive, send):
        routed.append(scope.get("path"))
        await route(scope, receive, send)

    monkeypatch.setattr(app.router, "middleware_stack", recording)
    with served(app) as client:
        client.headers["Origin"] = ORIGIN
        answers = [
            client.post("/v1/route", json=BODIES["/v1/route"]),
            client.post("/v1/route", json={}),
            client.get("/route/v1/driving/oops"),
            client.get("/healthz"),
        ]
    assert [answer.status_code for answer in answers] == [200, 422, 400, 200]
    assert {answer.headers["access-control-allow-origin"] for answer in answers} == {ORIGIN}
    assert list(filter(None, routed)) == ["/healthz"]


def test_a_query_route_refuses_a_dependency_that_it_would_not_run():
    async def endpoint(query: RouteQuery):
        pass

    routes = APIRouter(route_class=QueryRoute, dependencies=[Depends(lambda: None)])
    with pytest.raises(TypeError, match="Use a middleware"):
        routes.post("/route")(endpoint)
