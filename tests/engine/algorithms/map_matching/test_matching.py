"""Small cases of what GPS traces do. Places are metres east and north of `a`."""

from itertools import groupby

import numpy as np
import pytest

from engine import Router
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.sketches import add_streets, router_on
from tests.harness.builder import NetworkBuilder
from tests.osm_xml import METRES_PER_DEGREE, OsmXml

# Blocks of 400 by 200 m. A dead end leads from h to x.
TOWN = """
a---b---c---d
|   |   |   |
e---f---g---h---x
|   |   |   |
i---j---k---l
"""
PLACES = {
    letter: complex(100 * column, -100 * row)
    for row, line in enumerate(TOWN.strip().splitlines())
    for column, letter in enumerate(line)
    if letter.isalpha()
}
STREETS = ["ab", "bc", "cd", "ef", "fg", "gh", "hx", "ij", "jk", "kl"]
STREETS += ["ae", "ei", "bf", "fj", "cg", "gk", "dh", "hl"]


def town(folder, without=(), restriction=None, **tags):
    osm = OsmXml(TOWN)
    way = {
        ends: add_streets(osm, ends, **tags.get(ends, {}))[0]
        for ends in STREETS
        if ends not in without
    }
    if restriction:
        kind, start, via, end = restriction
        osm.restriction(kind, way[start], [way[via]] if via in way else via, way[end])
    return router_on(folder, osm)


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"))


def drive(*corners, every_s=15, noise_m=3, seed=0):
    """Fixes at 10 m/s through letters and places, which start and end 50 m inside the path."""
    points = np.array(
        [
            PLACES.get(each, each)
            for part in corners
            for each in (part if isinstance(part, str) else [part])
        ]
    )
    along = np.append(0, abs(np.diff(points)).cumsum())
    at = np.append(np.arange(50, along[-1] - 50, 10 * every_s), along[-1] - 50)
    noise = np.random.default_rng(seed).normal(0, noise_m, (len(at), 2)) @ [1, 1j]
    return fixes(np.interp(at, along, points) + noise, at / 10)


def fixes(places, times=np.nan, bearings=np.nan, accuracies_m=np.nan):
    degrees = np.array(places) / METRES_PER_DEGREE
    columns = 10 + degrees.real, degrees.imag, times, bearings, accuracies_m
    return np.column_stack(np.broadcast_arrays(*columns))


def moved(trace, rows, by_m):
    trace = trace.copy()
    trace[rows, :2] += np.array([by_m.real, by_m.imag]) / METRES_PER_DEGREE
    return trace


def passed(match):
    return ["".join(map(chr, matching.nodes)) for matching in match.matchings]


def outliers(match):
    return [number for number, fix in enumerate(match.fixes) if fix is None]


@pytest.mark.parametrize("every_s", [1, 5, 15, 60])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_times", [True, False])
def test_a_drive_is_found_at_any_rate(router, every_s, seed, has_times):
    trace = drive("abfghlk", every_s=every_s, noise_m=5, seed=seed)
    match = router.match(trace if has_times else trace[:, :2])
    assert (passed(match), outliers(match)) == (["bfghl"], [])
    assert match.matchings[0].distance_m == pytest.approx(1900, abs=25)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("place", [200 - 200j, 395 - 200j], ids=["mid-road", "at a junction"])
def test_standing_still_adds_no_distance(router, place, seed):
    random, drift = np.random.default_rng(seed), [0j]
    for step in random.normal(0, 1.5, (600, 2)) @ [1, 1j]:  # Its deviation settles at 7.5 m
        drift.append(0.98 * drift[-1] + step)
    places = [*np.linspace(50 - 200j, place, 30), *(place + np.array(drift))]
    places += [*np.linspace(place, 750 - 200j, 50)]
    match = router.match(fixes(places, np.arange(len(places))))
    assert (passed(match), outliers(match)) == (["f"], [])
    assert match.matchings[0].distance_m == pytest.approx(700, abs=1)


@pytest.mark.parametrize("by_m", [100j, 200j, 5e6j], ids=["off-road", "next street", "far away"])
@pytest.mark.parametrize(
    ("every_s", "rows"),
    [
        (1, [0]),
        (1, [-1]),
        (1, [50]),
        (1, range(50, 56)),
        (1, range(5)),
        (1, range(-5, 0)),
        (2, [0]),
        (2, [-1]),
        (5, [11]),
        (5, [10, 11]),
    ],
    ids=str,
)
def test_outliers_are_left_out(router, every_s, rows, by_m):
    trace = drive("efgh", every_s=every_s)
    match = router.match(moved(trace, list(rows), by_m))
    main = max(match.matchings, key=lambda matching: matching.distance_m)
    assert "".join(map(chr, main.nodes)) == "fg"
    is_a_drive = by_m == 200j and len(rows) == 5  # Five good fixes on the next street, at one end
    if not is_a_drive:
        assert (len(match.matchings), outliers(match)) == (1, [row % len(trace) for row in rows])


def test_a_long_burst_on_another_street_is_a_matching_of_its_own(router):
    match = router.match(moved(drive("efgh", every_s=1), range(45, 60), 200j))
    assert (passed(match), outliers(match)) == (["f", "", "g"], [])


@pytest.mark.parametrize("row", [0, 3, -1])
def test_an_outlier_among_sparse_fixes_makes_no_detour(router, row):
    trace = drive("efgh", every_s=15)
    match = router.match(moved(trace, [row], 200j + (100 if row else 150)))
    assert (passed(match), outliers(match)) == (["fg"], [row % len(trace)])


def test_a_gap_is_bridged_if_the_time_suffices(router):
    trace = np.delete(drive("efghx", every_s=1), slice(20, 130), axis=0)
    assert passed(router.match(trace)) == ["fgh"]
    trace[20:, 2] -= 105  # 1.1 km in 6 s
    match = router.match(trace)
    assert [number for number, _ in groupby(fix.matching for fix in match.fixes)] == [0, 1]
    assert sum(each.distance_m for each in match.matchings) == pytest.approx(390, abs=15)


@pytest.mark.parametrize("every_s", [1, 5])
@pytest.mark.parametrize(
    ("corners", "nodes", "distance_m"),
    [(["efgfe"], "fgf", 1500), (["ef", 650 - 200j, "fe"], "ff", 1200), (["ghxhg"], "hxh", 1500)],
    ids=["at a junction", "mid-road", "at a dead end"],
)
def test_u_turns(router, every_s, corners, nodes, distance_m):
    (matching,) = router.match(drive(*corners, every_s=every_s, noise_m=1)).matchings
    # The fixes do not show whether it went the last metres to the turning point.
    assert "".join(map(chr, matching.nodes)) in (nodes, nodes[0] + nodes[-1])
    assert matching.distance_m == pytest.approx(distance_m, abs=40)


@pytest.mark.parametrize("every_s", [1, 5])
def test_a_road_that_the_map_lacks_splits_the_trace(tmp_path, every_s):
    match = town(tmp_path, without=["fg"]).match(drive("efghx", every_s=every_s))
    assert [nodes.strip("fg") for nodes in passed(match)] == ["", "h"]
    assert sum(each.distance_m for each in match.matchings) == pytest.approx(1100, abs=15)
    assert match.fixes[55 // every_s] is None


def between(router, start, end, bearing=np.nan):
    return passed(router.match(fixes([start, end], [0, 200], bearing)))


def test_a_one_way_road_is_not_driven_backwards(tmp_path):
    router = town(tmp_path, without=["fj"], fg={"oneway": "yes"})
    assert between(router, 200 - 200j, 1000 - 200j) == ["fg"]
    assert between(router, 1000 - 200j, 200 - 200j) == ["gcbf"]
    against = router.match(drive("hgfe", every_s=1))
    assert not any("gf" in nodes for nodes in passed(against)) and against.fixes[55] is None


def test_a_turn_restriction_is_kept(router, tmp_path):
    trip = 300 - 200j, 400 - 100j
    assert between(router, *trip) == ["f"]
    restricted = town(tmp_path, restriction=("no_left_turn", "ef", "f", "bf"))
    assert between(restricted, *trip) in (["fjf"], ["eab"])


@pytest.mark.parametrize("on_the_way", [[], [400 - 100j]], ids=["passed", "with a fix on it"])
def test_a_restriction_by_way_of_a_road_is_kept(router, tmp_path, on_the_way):
    trace = fixes([300 - 200j, *on_the_way, 500 + 0j], 200 * np.arange(2 + len(on_the_way)))
    assert passed(router.match(trace)) == ["fb"]
    restricted = town(tmp_path, restriction=("no_right_turn", "ef", "bf", "bc"))
    (nodes,) = passed(restricted.match(trace))
    assert nodes != "fb"
    assert between(restricted, 500 - 200j, 500 + 0j) == ["fb"]


def test_a_destination_road_is_matched_where_the_fixes_show_it(tmp_path):
    router = town(tmp_path, fg={"access": "destination"})
    assert passed(router.match(drive("efgh"))) == ["fg"]
    assert passed(router.match(drive("ef", 700 - 200j))) == ["f"]


def test_bearings_tell_the_direction(router):
    assert between(router, 200 - 200j, 200 + 0j, [90, 270]) == ["fb"]
    assert between(router, 200 - 200j, 200 + 0j, [270, 90]) == ["ea"]


def test_accuracy_says_how_far_off_a_fix_may_be(router):
    places, times = [100 - 200j, 200 - 130j, 300 - 200j], [0, 10, 20]
    assert outliers(router.match(fixes(places, times))) == [1]
    fix = router.match(fixes(places, times, accuracies_m=[5, 40, 5])).fixes[1]
    assert fix.snap_distance_m == pytest.approx(70, abs=0.1)


def test_equal_times_are_fine_for_close_fixes(router):
    trace = drive("efgh", every_s=1)
    trace[:, 2] //= 5
    trace[:, 2] *= 5
    match = router.match(trace)
    assert (passed(match), outliers(match)) == (["fg"], [])


def test_a_graph_without_turn_rules():
    network = NetworkBuilder(origin=(10.0, 0.0))
    for letter, place in PLACES.items():
        network.node(ord(letter), place.real, place.imag)
    for ends in STREETS:
        network.street(list(map(ord, ends)), [abs(PLACES[ends[0]] - PLACES[ends[1]]) / 10])
    router = Router(assemble(network.inputs()))
    for every_s in (1, 15):
        assert passed(router.match(drive("abfghlk", every_s=every_s))) == ["bfghl"]


def test_a_long_trace_outgrows_the_first_memory(router):
    trace = drive("a" + "bfea" * 200 + "b", every_s=2)
    (matching,) = router.match(trace).matchings
    assert "".join(map(chr, matching.nodes)) == "bfea" * 200
