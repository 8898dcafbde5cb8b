"""Sizes and bans, from the build command to the answers of the service."""

import json

import pytest

from app.queries.schemas import Info, RouteAnswer
from app.runtime.service import Service
from engine import Router
from tests.app.cli.test_commands import output_of
from tests.app.live_service import ok
from tests.app.loopback import serving
from tests.osm_xml import OsmXml, node_id

TRIP = [{"node": node_id("a")}, {"node": node_id("d")}]
NOON = "2027-01-12T12:00"
BAN = {
    "type": "Feature",
    "properties": {"name": "Night <b>", "when": "22:00-05:00", "vehicles": ["truck"]},
    "geometry": {"type": "Polygon", "coordinates": [[[9, -1], [11, -1], [11, 1], [9, 1], [9, -1]]]},
}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """The straight road is 300 m long and 4.2 m high, and the way round it is 700 m."""
    folder, town = tmp_path_factory.mktemp("bridge"), OsmXml("abcd\n\n ef")
    for nodes in ("ab", "cd", "befc"):
        town.way(nodes)
    town.way("bc", maxheight=4.2)
    (folder / "bans.json").write_text(json.dumps(BAN))
    options = ["--vehicle", "car", "--vehicle", "truck", "--bans", folder / "bans.json"]
    source = town.write(folder / "town.osm")
    output_of("build", source, "-o", folder / "index", "--timezone", "UTC", *options)
    return folder / "index"


@pytest.fixture(scope="module")
def client(index):
    service = Service()
    service.make_ready(Router.open(index))
    with serving(service) as client:
        yield client


@pytest.mark.parametrize(("height_m", "distance_m"), [(4.1, 300), (4.3, 700)])
def test_a_high_truck_goes_round_the_bridge(client, index, height_m, distance_m):
    fields = {"vehicle": "truck", "height_m": height_m, "depart_at": NOON}
    route = ok(client.post("/v1/route", json={"locations": TRIP, **fields}))
    matrix = ok(client.post("/v1/matrix", json={"sources": TRIP, **fields}))
    assert route["distance_m"] == matrix["distances_m"][0][1] == pytest.approx(distance_m, abs=1)
    flags = ["--vehicle", "truck", "--height-m", height_m, "--depart-at", NOON]
    trip = ["--from", f"node:{node_id('a')}", "--to", f"node:{node_id('d')}"]
    assert json.loads(output_of("route", index, *trip, *flags)) == route


def test_a_wait_names_its_ban(client):
    body = {"locations": TRIP, "depart_at": "2027-01-12T04:00"}
    response = client.post("/v1/route", json=body | {"vehicle": "truck"})
    (wait,) = RouteAnswer.model_validate_json(response.content, strict=True, extra="forbid").waits
    assert (wait.cause, wait.name, wait.duration_s) == ("ban", "Night <b>", 3600)
    assert ok(client.post("/v1/route", json=body))["waits"] == []


def test_info_gives_the_sizes(client):
    sizes = Info.model_validate_json(client.get("/v1/info").content, extra="forbid").sizes
    assert sizes.keys() == {"car", "truck"} and 3 < sizes["truck"].height_m < 4.2
