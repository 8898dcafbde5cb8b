"""What the page's scripts ask for, apart from what the browser tests show."""

import gc
import struct
import weakref

import pytest

from engine import Router
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.app.loopback import problem_of
from tests.engine.queries.maps import corridor, router_of, steady

TILE = {"zoom": 12, "x": 1080, "y": 694}  # Holds the corridor
AT = {"at": "2027-01-12T08:00"}


def line_count(client):
    return struct.unpack_from("<I", client.get("/map/roads", params=TILE).content)[0]


def test_tiles_follow_the_index_that_is_served(service, client):
    for streets in (1, 2):
        service.make_ready(router_of(corridor([steady(60)] * streets)))
        assert line_count(client) == streets
        assert len(client.get("/map/traffic", params=TILE | AT).content) == streets
    assert client.get("/map/traffic", params=TILE | AT | {"x": 0}).content == b""


def test_an_index_that_is_no_longer_served_is_let_go(service, client):
    service.make_ready(router_of(corridor([steady(60)])))
    old = weakref.ref(service.ready_router().index)
    assert client.get("/map/overview").json()["example"]
    service.make_ready(router_of(corridor([steady(60)])))
    gc.collect()
    assert old() is None


@pytest.mark.parametrize(
    "changes",
    [{"zoom": 99}, {"x": -1}, {"y": "a"}, {"at": "noon"}, {"at": "0001-01-01"}, {"vehicle": "ox"}],
)
def test_a_bad_parameter_is_named(service, client, changes):
    service.make_ready(router_of(corridor([steady(60)])))
    response = client.get("/map/traffic", params=TILE | AT | changes)
    assert {problem_of(response, 422, "invalid_request").field} == changes.keys()


def test_a_graph_without_coordinates_has_no_map(service, client, tmp_path):
    (tmp_path / "bare.gr").write_text("p sp 2 2\na 1 2 10\na 2 1 10\n")
    service.make_ready(Router(assemble(read_inputs(BuildOptions(str(tmp_path / "bare.gr"))))))
    assert "--coords" in problem_of(client.get("/map/overview"), 422, "invalid_request").detail


def test_a_file_is_sent_again_only_if_it_has_changed(client):
    first = client.get("/static/main.js")
    plain = client.get("/static/main.js", headers={"Accept-Encoding": "identity"})
    assert (first.headers["content-encoding"], first.text) == ("gzip", plain.text)
    known = {"If-None-Match": first.headers["etag"]}
    assert client.get("/static/main.js", headers=known).status_code == 304
    assert client.get("/static/map.js", headers=known).status_code == 200


@pytest.mark.parametrize("name", ["nothing.js", "..%2Froutes.py", "%2e%2e", "leaflet-src.js"])
def test_only_the_pages_files_are_served(client, name):
    problem_of(client.get(f"/static/{name}"), 404, "not_found")
