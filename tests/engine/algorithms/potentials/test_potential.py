"""No potential overestimates: not on any optimal trip, for any window that the trip may end in."""

from collections import defaultdict
from functools import cache
from math import inf
from statistics import fmean

import pytest

from engine import Options
from engine.algorithms.astar.arrival_windows import least_arrival, set_arrival_window
from engine.algorithms.astar.query import exact_arrival
from engine.algorithms.potentials import potential
from engine.algorithms.potentials.potential import estimate, set_target
from engine.network.graph.virtual_edges import BACKWARD, FORWARD
from engine.queries.locations.locate import snap_locations
from tests.harness.preferring import Setting, SettingSubject, live_traffic_of
from tests.harness.seeds import SEEDS

ROUNDING_S = 1e-6
UNTIMED = {"cch-potentials": potential.CCH_POTENTIALS, "labels": potential.BORDER_LABELS}
TIMED = {"multi-metric": potential.MULTI_METRIC, "interval-min": potential.INTERVAL_MIN}
SETTINGS = [
    Setting(seed, is_restricted=seed % 4 == 3, is_live=is_live)
    for seed in SEEDS
    for is_live in (False, True)
]


@cache
def bounds_and_truths(setting):
    """By potential, pairs of a bound and the time that it must not exceed."""
    subject = SettingSubject(None, setting)
    asker, found = subject.asker("potentials"), defaultdict(list)
    questions, options = asker.anywhere(60), Options(**subject.scenario.options)
    if setting.is_live:
        now = live_traffic_of(setting)[0]
        questions += [(ends, now + asker.rng.uniform(0, 900)) for ends, _ in asker.anywhere(60)]
    for ends, instant in questions:
        with subject.router().lend(options) as workspace:
            snap_locations(workspace, ends)
            astar, departure = workspace.astar(), workspace.start_at(instant)
            astar.method = potential.NO_POTENTIAL
            arrival = exact_arrival(astar, 0, 1, departure)
            if arrival < inf and len(visits := visits_of(workspace)):
                for name, pairs in potentials_along(astar, visits, departure, arrival, asker.rng):
                    found[name] += pairs
    return found


def visits_of(workspace):
    """The vertices of the path, each with the time at which it is reached."""
    path, graph = workspace.path, workspace.query_graph.graph
    arcs, edges = path.arcs[1 : path.count].tolist(), len(graph.edge_tail)
    tails = [
        graph.edge_tail[arc]
        if arc < edges
        else workspace.query_graph.virtual_edges.vertex[arc - edges]
        for arc in arcs
    ]
    return list(zip(tails, path.times[1 : path.count].tolist(), strict=True))


def potentials_along(astar, visits, departure, arrival, rng):
    own, query_graph = astar.main.potential, astar.main.search.query_graph
    for name, method in UNTIMED.items():
        set_target(own, query_graph, method, FORWARD, 1)
        yield name, [(estimate(own, at), arrival - time) for at, time in visits]
        set_target(own, query_graph, method, BACKWARD, 0)
        yield f"{name} backward", [(estimate(own, at), time - departure) for at, time in visits]
    for name, astar.method in TIMED.items():
        for is_raised in (False, True):
            early = arrival + rng.choice([0, -1, -rng.expovariate(1 / 900), 20])
            late = max(early, arrival) + rng.choice([0, 1, rng.expovariate(1 / 900)])
            title = f"{name} raised" if is_raised else name
            least_s, source_bounds = (
                least_arrival(astar, departure, is_raised) - departure,
                astar.opposite,
            )
            so_far = [
                (estimate(source_bounds.potential, at), time - departure) for at, time in visits
            ]
            least_arrival(astar, departure, is_raised)  # Anew, and asked about nothing else
            if set_arrival_window(astar, departure, max(early, departure), late, is_raised):
                yield f"{title} backward", so_far
                yield f"{title} whole", [(least_s, arrival - departure)] * (least_s < inf)
                yield title, [(estimate(own, at), max(arrival, early) - t) for at, t in visits]


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda each: f"{each.seed}-{each.is_live}")
def test_no_potential_overestimates(setting):
    found = bounds_and_truths(setting)
    assert len(found) == 16
    for name, pairs in found.items():
        assert max(bound - truth for bound, truth in pairs) <= ROUNDING_S, name


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 != 0])
def test_no_potential_overestimates_under_a_top_speed(seed):
    found = bounds_and_truths(Setting(seed, is_restricted=seed % 4 == 1, prefers=True))
    for name, pairs in found.items():
        assert max((bound - truth for bound, truth in pairs), default=0) <= ROUNDING_S, name
    assert found["cch-potentials"]


def tightness(name, is_live):
    settings = [setting for setting in SETTINGS if setting.is_live == is_live]
    pairs = [pair for setting in settings for pair in bounds_and_truths(setting)[name]]
    return fmean(bound / truth for bound, truth in pairs if truth > 1)


@pytest.mark.parametrize("side", ["", " backward"])
def test_more_memory_buys_tighter_potentials(side):
    """Zero would pass the test above."""
    names = ["labels", "cch-potentials", "multi-metric", "interval-min"]
    shares = [tightness(name + side, False) for name in names]
    assert shares == sorted(set(shares)) and shares[0] > 0.2


@pytest.mark.parametrize("side", ["", " backward"])
@pytest.mark.parametrize("name", TIMED)
def test_the_update_for_live_traffic_tightens_them(name, side):
    assert tightness(f"{name} raised{side}", True) > tightness(name + side, True) + 0.002
