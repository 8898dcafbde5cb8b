import re

from app.runtime.service import Service
from tests.app.fakes import FakeRouter
from tests.app.loopback import BODIES, problem_of, serving


def test_only_health_answers_until_the_router_is_ready():
    service = Service()
    with serving(service) as client:

        def gated():
            queries = [client.post(path, json=body) for path, body in BODIES.items()]
            return [client.get("/readyz"), client.get("/v1/info"), *queries]

        assert client.get("/healthz").json() == {"status": "alive"}
        assert (client.head("/healthz").status_code, client.head("/readyz").status_code) == (
            200,
            503,
        )
        for response in gated():
            problem_of(response, 503, "unavailable")
            assert int(response.headers["retry-after"]) > 0
        service.make_ready(FakeRouter())
        assert [response.status_code for response in gated()] == [200] * 6


def test_the_openapi_document_is_whole(client):
    response = client.get("/openapi.json")
    document = response.json()
    live = {"/v1/incidents", "/v1/incidents/{id}", "/v1/live-speeds", "/v1/traffic"}
    assert document["paths"].keys() == {
        *BODIES,
        *live,
        *(
            f"/{name}/v1/{{vehicle}}/{{coordinates}}"
            for name in ("route", "table", "nearest", "match")
        ),
        "/v1/isochrone",
        "/v1/eta",
        "/v1/match",
        "/healthz",
        "/readyz",
        "/metrics",
        "/v1/info",
    }
    referred = set(re.findall(r'"#/components/schemas/(.*?)"', response.text))
    assert referred == document["components"]["schemas"].keys()
    for path in BODIES:
        responses = document["paths"][path]["post"]["responses"]
        for status in ("413", "422", "503"):
            assert responses[status]["content"].keys() == {"application/problem+json"}


def test_a_route_advertises_just_its_options(client):
    schemas = client.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["RouteQuery"]["properties"].keys() == {
        *("locations", "depart_at", "arrive_by", "algorithm", "geometry", "nodes", "steps"),
        *("vehicle", "live", "exact", "height_m", "width_m", "length_m", "weight_t"),
        *("avoid", "max_speed_kmh"),
    }
