"""No potential overestimates: not on any optimal trip, for any window that the trip may end in."""

from collections import defaultdict
from functools import cache
from math import inf
from statistics import fmean

import pytest

from engine import Options
from engine.exact.trips import exact_arrival
from engine.exact.windows import aim_at_window, least_arrival
from engine.potentials import guide
from engine.potentials.aiming import aim_guide, potential
from engine.queries.locating import place
from engine.search.state import BACKWARD, FORWARD
from tests.harness.preferring import Setting, SettingSubject, live_traffic_of
from tests.harness.test_comparison import SEEDS

ROUNDING_S = 1e-6
UNTIMED = {"cch-potentials": guide.HIERARCHY, "labels": guide.LABELS}
TIMED = {"multi-metric": guide.MULTI_METRIC, "interval-min": guide.INTERVAL_MIN}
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
            place(workspace, ends)
            astar, departure = workspace.astar(), workspace.start_at(instant)
            astar.method = guide.UNGUIDED
            arrival = exact_arrival(astar, 0, 1, departure)
            if arrival < inf and len(visits := visits_of(workspace)):
                for name, pairs in potentials_along(astar, visits, departure, arrival, asker.rng):
                    found[name] += pairs
    return found


def visits_of(workspace):
    """The vertices of the path, each with the time at which it is reached."""
    path, graph = workspace.path, workspace.network.graph
    items, edges = path.items[1 : path.count].tolist(), len(graph.edge_tail)
    tails = [
        graph.edge_tail[item] if item < edges else workspace.network.stubs.vertex[item - edges]
        for item in items
    ]
    return list(zip(tails, path.times[1 : path.count].tolist(), strict=True))


def potentials_along(astar, visits, departure, arrival, rng):
    own, network = astar.main.guide, astar.main.search.network
    for name, method in UNTIMED.items():
        aim_guide(own, network, method, FORWARD, 1)
        yield name, [(potential(own, at), arrival - time) for at, time in visits]
        aim_guide(own, network, method, BACKWARD, 0)
        yield f"{name} backward", [(potential(own, at), time - departure) for at, time in visits]
    for name, astar.method in TIMED.items():
        for is_raised in (False, True):
            early = arrival + rng.choice([0, -1, -rng.expovariate(1 / 900), 20])
            late = max(early, arrival) + rng.choice([0, 1, rng.expovariate(1 / 900)])
            title = f"{name} raised" if is_raised else name
            least_s, outset = least_arrival(astar, departure, is_raised) - departure, astar.counter
            so_far = [(potential(outset.guide, at), time - departure) for at, time in visits]
            least_arrival(astar, departure, is_raised)  # Anew, and asked about nothing else
            if aim_at_window(astar, departure, max(early, departure), late, is_raised):
                yield f"{title} backward", so_far
                yield f"{title} whole", [(least_s, arrival - departure)] * (least_s < inf)
                yield title, [(potential(own, at), max(arrival, early) - t) for at, t in visits]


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
