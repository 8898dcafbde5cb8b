"""A server with live traffic in this process, and the requests that tests make of any server."""

from contextlib import contextmanager

from app.runtime.live_traffic import LiveTraffic
from app.runtime.service import Service
from engine import Router
from tests.app.loopback import serving
from tests.workers.rig import BLOCK, eventually

# Along `BLOCK`, with a segment to spare at each end.
TRIP = [{"node": 2694}, {"node": 7136}]
ON_THE_BLOCK = [{"node": BLOCK[1]}, {"node": BLOCK[2]}]


@contextmanager
def live_service(index, store, access=None, ready=True):
    service, router = Service(), Router(index)
    service.live = LiveTraffic(router, store.url)
    service.make_ready(router)
    with serving(service, access) as client:
        if ready:
            eventually(lambda: client.get("/readyz").status_code == 200)
        yield client


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def post(client, document):
    return ok(client.post("/v1/incidents?wait=true", json=document))


def put(client, csv, **parameters):
    return ok(client.put("/v1/live-speeds", params={"wait": "true", **parameters}, content=csv))


def route(client, locations=TRIP, **fields):
    return ok(client.post("/v1/route", json={"locations": locations, "nodes": True, **fields}))


def is_closed(client):
    return BLOCK[1] not in route(client)["nodes"]


def ids(client):
    return [incident["id"] for incident in ok(client.get("/v1/incidents"))["incidents"]]


def traffic(client):
    return ok(client.get("/v1/traffic"))
