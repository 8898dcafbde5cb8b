import random

import pytest

from app.runtime.service import Service
from tests.app.loopback import serving
from tests.app.osrm.asking import EIGHT, TRIP, WITH_VIA, refusal

ROUTE, TABLE = f"/route/v1/driving/{TRIP}", f"/table/v1/driving/{TRIP}"
NEAREST = "/nearest/v1/driving/-8.61,41.15"
MANY = ";".join(["0"] * 3200)
# With a word that the message must have.
REFUSED = {
    "InvalidUrl": {"/route/v1/driving": "path", "/table/v1/driving/": "path", f"{ROUTE}/x": "path"},
    "InvalidService": {f"/tile/v1/driving/{TRIP}": "tile", f"/trip/v1/driving/{TRIP}": "trip"},
    "InvalidVersion": {f"/route/v2/driving/{TRIP}": "v1"},
    "InvalidQuery": {
        "/route/v1/driving/abc": "Coordinate 0",
        "/route/v1/driving/1,2;nan,3": "Coordinate 1",
        "/route/v1/driving/1,2;3,4,5": "Coordinate 1",
        "/route/v1/driving/polyline(abc)": "polyline",
        f"{ROUTE}?stepz=true": "stepz",
        f"{ROUTE}?sources=0": "sources",
        f"{ROUTE}?steps=maybe": "true or false",
        f"{ROUTE}?steps=true&steps=false": "twice",
        f"{ROUTE}?bearings=40;": "range",
        f"{ROUTE}?depart_at=noon": "ISO 8601",
        f"/route/v1/car@/{TRIP}": "ISO 8601",
        f"/route/v1/car@{EIGHT}/{TRIP}?depart_at=2027-01-13": "twice",
        f"{TABLE}?annotations=true": "duration or distance",
        f"{TABLE}?sources=-1": "whole number",
        f"{NEAREST}?depart_at={EIGHT}": "depart_at",
    },
    "InvalidOptions": {
        "/route/v1/driving/-8.61,41.15": "two",
        "/table/v1/driving/-8.61,41.15": "two",
        f"{ROUTE}.flatbuffers": "JSON",
        f"{ROUTE}?radiuses=1": "radiuses",
        f"{ROUTE}?radiuses=-1;1": "negative",
        f"{ROUTE}?hints=": "hints",
        f"{ROUTE}?approaches=curb": "approaches",
        f"{ROUTE}?bearings=400,10;": "360",
        f"{ROUTE}?waypoints=0;9": "waypoints",
        f"{ROUTE}?depart_at={EIGHT}&arrive_by={EIGHT}": "not both",
        f"{TABLE}?destinations=2": "destinations",
        f"{TABLE}?fallback_speed=0": "fallback_speed",
        f"{TABLE}?scale_factor=-1": "scale_factor",
        f"{NEAREST}?number=0": "number",
    },
    "InvalidValue": {
        "/route/v1/driving/1,1;200,1": "Coordinate 1",
        f"/route/v1/foot/{TRIP}": "car",
        f"{ROUTE}?exclude=potholes": "exclude",
        f"{ROUTE}?depart_at=1900-01-01": "1970",
        f"/route/v1/driving/{WITH_VIA}?waypoints=0;1": "last",
        f"/route/v1/driving/{WITH_VIA}?waypoints=0;1;1;2": "ascend",
    },
    "NoSegment": {f"{ROUTE}?radiuses=;0": "coordinate 1", f"{NEAREST}?radiuses=1": "coordinate 0"},
    "TooBig": {
        "/route/v1/driving/" + ";".join(["1,1"] * 1001): "1,000",
        f"{TABLE}?sources={MANY}&destinations={MANY}": "/v1/matrix",
        f"{NEAREST}?number=101": "100",
        NEAREST + ";1,1" * 100: "100 coordinates",
    },
}


@pytest.mark.parametrize("code", REFUSED)
def test_a_refusal_has_osrms_code_and_names_the_cause(client, code):
    for url, word in REFUSED[code].items():
        found, message = refusal(client, url)
        assert found == code and word in message, (url[:200], message)


def test_no_mangled_url_breaks_the_service(client):
    rng, codes = random.Random(0), set()
    urls = [
        f"car@{EIGHT}/{WITH_VIA}?steps=true&bearings=0,90;;10,180&waypoints=0;2&annotations=true",
        f"car/{TRIP}?radiuses=500;unlimited&approaches=curb;opposite",
        "car/polyline(obdzFnsps@_sN~uJ)?overview=full",
    ]
    for _ in range(300):
        text = list(rng.choice(urls))
        text[rng.randrange(4, len(text))] = rng.choice([*"019;,-.@?&=()~e", "", "%00", "%ff", "é"])
        response = client.get(f"/route/v1/{''.join(text)}")
        assert response.status_code in (200, 400), response.url
        codes.add(response.json()["code"])
    assert codes >= {"Ok", "InvalidQuery", "InvalidOptions", "InvalidValue"}


def test_a_service_that_is_not_ready_says_so_in_osrms_form():
    with serving(Service()) as client:
        assert refusal(client, ROUTE, 503)[0] == "Unavailable"
        assert client.get(ROUTE).headers["retry-after"] == "2"


def test_pages_of_any_origin_may_ask(client):
    preflight = client.options(ROUTE)
    assert (preflight.status_code, preflight.headers["access-control-allow-headers"]) == (204, "*")
    for response in (preflight, client.get(ROUTE), client.head(NEAREST)):
        assert response.is_success and response.headers["access-control-allow-origin"] == "*"
    assert "access-control-allow-origin" not in client.get("/v1/info").headers
