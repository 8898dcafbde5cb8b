"""/v1/eta on an index that the command line built."""

import pytest
from click.testing import CliRunner

from app.cli import tideroute
from app.queries.schemas import EtaAnswer, Info
from engine import Router
from tests.app.osrm.conftest import served
from tests.engine.queries.sketches import places, ring

EIGHT = "2027-01-12T08:00"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("etas")
    source, index = str(ring().write(folder / "map.osm")), str(folder / "index")
    options = [
        "--with",
        "oracle,labels",
        "--oracle-window",
        "Tu 06:00-10:00",
        "--oracle-landmarks",
        "2",
    ]
    result = CliRunner().invoke(tideroute, ["build", source, "-o", index, *options])
    assert result.exit_code == 0 and "2 landmarks" in result.output
    with served(Router.open(index)) as client:
        yield client


def ask(client, pairs, **fields):
    return client.post("/v1/eta", json={"pairs": pairs, "depart_at": EIGHT} | fields)


def nodes(letters):
    return [{"node": each.node} for each in places(letters)]


def test_an_answer_names_its_algorithm_and_the_error_that_info_gives(client):
    response = ask(client, [nodes("ad"), nodes("bc"), [[0, 0], {"node": 5}]], algorithm="fca-plus")
    answer = EtaAnswer.model_validate_json(response.content, extra="forbid")
    assert answer.durations_s == [pytest.approx(300, rel=0.02), pytest.approx(100, rel=0.02), None]
    assert (answer.algorithm, answer.exact, answer.searched) == ("fca-plus", False, [2])
    assert [(each.list, each.index) for each in answer.unmatched] == [("pairs", 2)] * 2
    info = Info.model_validate_json(client.get("/v1/info").content, extra="forbid")
    assert answer.expected_error.model_dump() == info.oracle["car"]["errors"]["fca-plus"]


def test_outside_the_window_the_overlay_answers(client):
    answer = ask(client, [nodes("ad")], algorithm="fca", depart_at="2027-01-12T12:00").json()
    assert (answer["algorithm"], answer["expected_error"]) == ("overlay", None)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"pairs": []}, "pairs"),
        ({"pairs": [nodes("abc")]}, "pairs"),
        ({"pairs": [[[0, 0], [0, 91]]]}, "pairs"),
        ({"algorithm": "labels"}, "algorithm"),
        ({"arrive_by": EIGHT}, "arrive_by"),
    ],
)
def test_a_mistake_is_named(client, fields, field):
    problem = ask(client, **{"pairs": [nodes("ad")]} | fields).json()
    assert (problem["code"], problem["field"]) == ("invalid_request", field)
