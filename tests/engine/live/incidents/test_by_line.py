import numpy as np
import pytest

from engine.algorithms.map_matching.drawn_lines import matcher
from engine.errors import QueryError
from engine.live.incidents.matching import IncidentMatcher
from tests.engine.live.incidents.accuracy import measure, resampled
from tests.engine.live.incidents.maps import incident, index_of, line, matched, matcher_on


@pytest.fixture(scope="module")
def avenue(tmp_path_factory):
    """Two carriageways 16 m apart, a service road 14 m south, and a bend 300 m north.

        m--n
    l          o
    f <-- e <-- d
    a --> b --> c
    s-----------t
    """
    places = {"a": (0, 0), "b": (500, 0), "c": (1000, 0), "s": (0, -14), "t": (1000, -14)}
    places |= {"f": (0, 16), "e": (500, 16), "d": (1000, 16), "k": (0, 300), "p": (1000, 300)}
    places |= {"l": (150, 560), "m": (380, 700), "n": (620, 700), "o": (850, 560)}
    main = {"highway": "primary", "oneway": "yes", "name": "Avenue"}
    ways = {"abc": main, "def": main, "st": {"highway": "service"}, "safk": {}, "tcdp": {}}
    ways["klmnop"] = {"name": "Crescent"}
    return matcher_on(tmp_path_factory.mktemp("avenue"), places, ways)


def line_every_20_m(*points):
    return line(*resampled(np.array(points, float), 20))


@pytest.mark.parametrize("draw", [line, line_every_20_m])
@pytest.mark.parametrize(
    ("points", "segments"),
    [
        ([(0, 0), (800, 0)], "ab bc cd"),
        ([(800, 0), (400, 0)], "dc"),
        ([(-10, 18), (412, 18)], "ab bc"),
        ([(200, -15), (300, -15)], "bc"),
        ([(250, 0), (245, 0)], "cb"),
        ([(100, 0), (400, 0), (400, -300)], "bc ch"),
        ([(790, 140), (10, 160)], "fe gf"),
        ([(400, -600), (400, 0)], "hc"),
    ],
)
def test_a_line_takes_only_the_roads_that_it_follows(block, draw, points, segments):
    assert matched(block, geometry=draw(*points)) == segments


@pytest.mark.parametrize("draw", [line, line_every_20_m])
@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0, 150), (800, 150)], "against a one-way"),
        ([(100, 150), (300, 150)], "against a one-way"),
        ([(200, -20), (200, 20)], "follows no road"),
        ([(200, -100), (200, 250)], "follows no road"),
        ([(300, 0), (300, 150)], "follows no road"),
        ([(100, 0), (400, -300)], "follows no road"),
        ([(50, 75), (350, 75)], "follows no road"),
    ],
)
def test_a_line_that_follows_none(block, draw, points, words):
    with pytest.raises(QueryError, match=words):
        matched(block, geometry=draw(*points))


@pytest.mark.parametrize("draw", [line, line_every_20_m])
@pytest.mark.parametrize("north_m", [-8, 0, 8, 16, 20])
def test_direction_picks_the_carriageway(avenue, draw, north_m):
    points = [(100, north_m), (900, north_m)]
    assert matched(avenue, geometry=draw(*points)) == "ab bc"
    both = matched(avenue, geometry=draw(*points), both_directions=True)
    assert both == "ab bc de ef"
    if north_m >= 0:
        assert matched(avenue, geometry=draw(*points[::-1])) == "de ef"


def test_a_line_on_the_service_road_stays_there(avenue):
    assert (
        matched(avenue, geometry=line_every_20_m((100, -16), (900, -16)), both_directions=True)
        == "st ts"
    )


def test_each_carriageway_gets_the_whole_delay(avenue):
    match = avenue.match(incident(geometry=line((0, 0), (1000, 0)), both_directions=True))
    assert match.shares == pytest.approx([0.5] * 4, abs=1e-4)


def test_two_ends_of_a_bend(avenue):
    assert matched(avenue, geometry=line((150, 560), (850, 560))) == "lm mn no"


def test_both_directions_ignores_which_way_a_line_is_drawn(block):
    assert matched(block, geometry=line((0, 150), (800, 150)), both_directions=True) == "fe gf"


def test_the_report_says_how_much_matched(block):
    parts = [line((400, -900), (400, 0))["coordinates"], line((0, 0), (100, 0))["coordinates"]]
    geometry = {"type": "MultiLineString", "coordinates": parts}
    assert matched(block, geometry=geometry) == "ab hc"
    share = block.match(incident(geometry=geometry)).report()["line_share"]
    assert share == pytest.approx(0.4, abs=0.04)


def test_the_search_is_bounded(block, monkeypatch):
    monkeypatch.setattr(matcher, "MOST_STEPS", 1)
    with pytest.raises(QueryError, match="too long to match"):
        matched(block, geometry=line((0, 0), (800, 0)))


def check_accuracy(index):
    for name, (precision, recall, _) in measure(index, 40).items():
        assert min(precision, recall) >= (0.995 if name == "exact" else 0.9), name


def test_routes_of_the_demo_town_are_found_again(town):
    check_accuracy(town)


def test_routes_of_a_real_map_are_found_again(shared):
    check_accuracy(index_of(shared / "maps" / "baltimore.osm.pbf"))


def test_a_straight_line_across_town_takes_no_scraps(town):
    west, south, east, north = town.info["bounds"]
    for corners in ([[west, south], [east, north]], [[west, north], [east, south]]):
        with pytest.raises(QueryError, match="follows no road"):
            IncidentMatcher(town).match(
                incident(geometry={"type": "LineString", "coordinates": corners})
            )
