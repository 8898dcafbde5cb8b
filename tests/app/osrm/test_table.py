import numpy as np
import pytest

from app.queries import limits
from tests.app.osrm.asking import EIGHT, POINTS, WITH_VIA, ask, metres, refusal
from tests.osm_xml import OsmXml

BOTH = "duration,distance"


@pytest.mark.parametrize("time", ["depart_at", "arrive_by"])
def test_it_is_the_matrix_of_the_native_api(client, time):
    native = client.post("/v1/matrix", json={"sources": POINTS, time: EIGHT}).json()
    table = ask(client, "table", WITH_VIA, annotations=BOTH, **{time: EIGHT})
    np.testing.assert_allclose(table["durations"], native["durations_s"], rtol=0, atol=0.06)
    assert table["distances"] == native["distances_m"]
    assert table["sources"] == table["destinations"] == ask(client, "route", WITH_VIA)["waypoints"]


def test_sources_and_destinations_pick_rows_and_columns(client):
    whole = ask(client, "table", WITH_VIA, depart_at=EIGHT, sources="all")
    part = ask(client, "table", WITH_VIA, depart_at=EIGHT, sources="2;0;2", destinations="1")
    assert part["durations"] == [[whole["durations"][row][1]] for row in (2, 0, 2)]
    assert part["sources"] == [whole["sources"][row] for row in (2, 0, 2)]
    assert part["destinations"] == whole["destinations"][1:2] and "distances" not in part
    lean = ask(client, "table", WITH_VIA, annotations="distance", skip_waypoints="true")
    assert lean.keys() == {"code", "distances", "traffic_version"}


def test_pairs_without_a_route_are_null_or_fall_back(serve_sketch):
    osm = OsmXml("a---------b\n\nc---------d", step_m=1000)
    osm.way("ab", highway="primary", maxspeed=40)
    osm.way("cd", highway="primary", maxspeed=40)
    client, points = serve_sketch(osm), metres((1000, 100), (1000, -2000), (2000, 0))
    asked = {"annotations": BOTH, "sources": "0"}
    table = ask(client, "table", points, **asked)
    assert (table["durations"], table["distances"]) == ([[0, None, 100]], [[0, None, 1000]])
    table = ask(client, "table", points, fallback_speed=5, scale_factor=2, **asked)
    assert (table["durations"], table["distances"]) == ([[0, 840, 200]], [[0, 2100, 1000]])
    assert table["fallback_speed_cells"] == [[0, 1]]
    table = ask(client, "table", points, fallback_speed=5, fallback_coordinate="snapped", **asked)
    assert table["durations"] == [[0, 400, 100]]
    assert refusal(client, f"/route/v1/driving/{points}") == (
        ("NoRoute", "No route leads from coordinate 0 to 1.")
    )


def test_a_large_table_has_its_length_and_osrms_errors(client, monkeypatch):
    small = ask(client, "table", WITH_VIA, depart_at=EIGHT)
    monkeypatch.setattr(limits, "LARGE_ANSWER_VALUES", 1)
    response = client.get(f"/table/v1/driving/{WITH_VIA}?depart_at={EIGHT}")
    assert response.json() == small
    assert int(response.headers["content-length"]) == len(response.content)
    assert response.headers["access-control-allow-origin"] == "*"
    assert refusal(client, f"/table/v1/driving/{WITH_VIA}?radiuses=;0.1;")[0] == "NoSegment"
    assert refusal(client, f"/table/v1/foot/{WITH_VIA}")[0] == "InvalidValue"
