import pytest

from engine.live.incidents.matching import IncidentMatcher
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.pipeline import assemble
from tests.engine.live.incidents.maps import index_of, matcher_on


@pytest.fixture(scope="session")
def block(tmp_path_factory):
    """Metres are not to scale.

    e <-- f <-- g         x--y  (an island)
    |     |     |
    a--b--c-----d
          |
          h
    """
    places = {"a": (0, 0), "b": (100, 0), "c": (400, 0), "d": (800, 0), "h": (400, -300)}
    places |= {"e": (0, 150), "f": (400, 150), "g": (800, 150), "x": (900, 150), "y": (950, 150)}
    ways = {
        "abcd": {"name": "High Street", "ref": "B1"},
        "efg": {"oneway": "-1", "name": "Back Lane"},
        "ae": {},
        "hcf": {"name": "Cross Street"},
        "dg": {},
        "xy": {},
    }
    return matcher_on(tmp_path_factory.mktemp("block"), places, ways)


@pytest.fixture(scope="session")
def bare_graph(tmp_path_factory):
    """No coordinates, and two arcs from 1 to 2."""
    path = tmp_path_factory.mktemp("graph") / "ring.gr"
    path.write_text("p sp 3 4\na 1 2 100\na 1 2 150\na 2 3 300\na 3 1 100\n")
    return IncidentMatcher(index_of(path))


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return assemble(read_inputs(write_demo_town(tmp_path_factory.mktemp("town"), size=12)))
