"""Trials of a service with the demo town. No request may end in a status of 500 or more."""

import random
from urllib.parse import quote

from tests.fuzzing.mutations import mutated_json, mutated_text
from tests.fuzzing.parsers import with_repeat_command

_PLACES = [[-8.61, 41.15], {"lon": -8.63, "lat": 41.18, "bearing": 90, "radius_m": 500}]
_TRIP = [_PLACES[0], {"node": 1367, "stop_s": 60}, _PLACES[1]]
_WINDOW = {"start": "2027-01-12T07:00", "end": "2027-01-12T08:00"}
_TIME = "2027-01-12T08:00"
_FIXES = [
    {"lon": -8.61, "lat": 41.15, "time": _TIME, "accuracy_m": 80},
    {"lon": -8.612, "lat": 41.153, "time": "2027-01-12T08:01", "bearing": 0, "accuracy_m": 80},
]
QUERIES = [
    ("route", {"locations": _TRIP, "depart_at": _TIME, "steps": True, "nodes": True}),
    ("route", {"locations": _PLACES, "arrive_by": _TIME}),
    ("profile", {"locations": _TRIP, **_WINDOW}),
    ("matrix", {"sources": _PLACES, "targets": [{"node": 1368}], "depart_at": [_TIME, _TIME]}),
    ("matrix", {"sources": _PLACES, "arrive_by": _TIME}),
    ("matrix/profile", {"sources": _PLACES, **_WINDOW}),
    ("matrix/profile", {"sources": _PLACES, **_WINDOW, "step_s": 900}),
    ("eta", {"pairs": [_PLACES, [{"node": 1367}, _PLACES[0]]], "depart_at": _TIME}),
    ("match", {"fixes": _FIXES}),
    ("isochrone", {"location": _PLACES[1], "minutes": [1, 2], "depart_at": _TIME}),
    ("isochrone", {"location": {"node": 1367}, "minutes": [1], "arrive_by": _TIME}),
]
OPTIONS = [{}, {}, {"exact": True}, {"live": False}, {"height_m": 3.5, "weight_t": 7.5}]
OPTIONS += [{"vehicle": "truck"}, {"avoid": ["motorway", "left_turn"], "max_speed_kmh": 60}]
ALGORITHMS = {
    "route": [
        "dijkstra",
        "cch-potentials",
        "multi-metric",
        "interval-min",
        "labels",
        "labels-bidirectional",
    ],
    "eta": ["fca", "fca-plus", "rqa", "horn"],
}
_PAIR = "-8.61,41.15;-8.63,41.18"
ADDRESSES = [
    (
        "route/v1",
        f"car@{_TIME}/{_PAIR}",
        "steps=true&annotations=true&bearings=90,20;&radiuses=;500",
    ),
    (
        "route/v1",
        f"driving/{_PAIR};-8.62,41.16",
        "waypoints=0;2&approaches=curb;;opposite&exclude=toll",
    ),
    ("route/v1", "driving/polyline(obdzFnsps@ozD~{B)", f"geometries=geojson&arrive_by={_TIME}"),
    ("table/v1", f"driving/{_PAIR}", "sources=0&destinations=1;0&scale_factor=2&fallback_speed=5"),
    ("match/v1", "driving/-8.61,41.15;-8.612,41.153", "timestamps=0;60&radiuses=80;80&steps=true"),
    ("nearest/v1", "driving/-8.61,41.15", "number=3&bearings=0,90&radiuses=700"),
    ("map", "traffic", f"zoom=12&x=975&y=766&at={_TIME}"),
    ("map", "road", "zoom=15&lon=-8.61&lat=41.15"),
]


class ServiceFuzzer:
    """Sends damaged requests. Each trial returns whether its request was answered."""

    NAMES = ("queries", "addresses")

    def __init__(self, client):
        self._client = client

    def run(self, name, seed):
        with with_repeat_command(name, seed):
            response = getattr(self, name)(random.Random(f"{name} {seed}"))
            request = response.request
            assert response.status_code < 500, (request.url, request.content[:1000])
            assert response.is_success or response.json()["code"]
            return response.is_success

    def queries(self, rng):
        path, body = rng.choice(QUERIES)
        if path in ALGORITHMS and rng.random() < 0.7:
            body = body | {"algorithm": rng.choice(ALGORITHMS[path])}
        content = mutated_json(rng, body | rng.choice(OPTIONS))
        return self._client.post(f"/v1/{path}", content=content)

    def addresses(self, rng):
        service, *parts = rng.choice(ADDRESSES)
        damaged = rng.randrange(2)
        parts[damaged] = mutated_text(rng, parts[damaged])
        path, query = (quote(part[:2000], "/,;=&@:%", errors="surrogatepass") for part in parts)
        return self._client.get(f"/{service}/{path}?{query}")
