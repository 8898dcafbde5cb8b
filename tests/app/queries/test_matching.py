import pytest

from app.queries.matching import MatchAnswer
from tests.app.osrm.conftest import served
from tests.app.scraping import scrape
from tests.engine.queries.sketches import ring, router_on
from tests.engine.queries.test_matching import ROWS

FIXES = [{"lon": lon, "lat": lat, "time": time} for lon, lat, time in ROWS]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with served(router_on(tmp_path_factory.mktemp("ring"), ring(maxheight=3))) as client:
        yield client


def matched(client, fixes, **fields):
    response = client.post("/v1/match", json={"fixes": fixes, **fields})
    assert response.status_code == 200, response.text
    MatchAnswer.model_validate_json(response.content, strict=True, extra="forbid")
    return response.json()


def test_the_answer(client):
    answer = matched(client, [*FIXES, {"lon": 0, "lat": 0, "bearing": 90, "accuracy_m": 5}])
    (matching,) = answer["matchings"]
    assert (matching["nodes"], matching["distance_m"], matching["duration_s"]) == (
        [98, 99],
        2000,
        200,
    )
    assert answer["fixes"][0] == {"lon": 10.0044966, "lat": 0, "matching": 0, "snap_distance_m": 4}
    assert answer["fixes"][-1] is None
    assert len(matched(client, FIXES, vehicle="truck")["matchings"]) == 2
    assert len(matched(client, FIXES, vehicle="truck", height_m=2.5)["matchings"]) == 1
    assert matched(client, [row[:2] for row in ROWS])["matchings"][0]["duration_s"] is None
    assert scrape(client)("requests_total", route="/v1/match", status="200") >= 4


def test_a_duration_is_elapsed_time_across_a_clock_change(client):
    times = "2027-03-28T01:59", "2027-03-28T03:01"
    fixes = [fix | {"time": time} for fix, time in zip(FIXES, times, strict=False)]
    assert matched(client, fixes)["matchings"][0]["duration_s"] == 120


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"fixes": FIXES[:1]}, 422, "fixes needs at least 2"),
        ({"fixes": [[0, 0]] * 10_001}, 413, "limit of 10,000"),
        ({"fixes": FIXES[::-1]}, 422, "fixes[1] is earlier"),
        ({"fixes": [FIXES[0], FIXES[1] | {"accuracy": 3}]}, 422, "or write accuracy_m"),
        ({"fixes": [FIXES[0], FIXES[1] | {"time": True}]}, 422, "fixes[1].time must be"),
        ({"fixes": [FIXES[0], FIXES[1] | {"time": 10**400}]}, 422, "not milliseconds"),
        ({"fixes": [FIXES[0], {"node": 97}]}, 422, "fixes[1].node is not a field"),
        ({"fixes": [FIXES[0], 7]}, 422, "fixes[1] must be"),
        ({"fixes": FIXES, "avoid": ["toll"]}, 422, "Leave out avoid"),
        ({"fixes": FIXES, "exact": True}, 422, "Leave out exact"),
    ],
)
def test_refusals(client, body, status, words):
    response = client.post("/v1/match", json=body)
    assert response.status_code == status and words in response.json()["detail"]
