"""How well lines made from real routes match those routes.

python -m tests.engine.live.incidents.accuracy INDEX
"""

import sys
import time
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from engine import Location, Options, QueryError, Router
from engine.core.geo.sphere import metres_per_degree
from engine.index.folder import info_of, read_folder
from engine.index.model import Index
from engine.live.incidents.geometry import Geometry
from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import Incident


def resampled(line, step_m):
    along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    at = np.linspace(0, along[-1], max(round(along[-1] / step_m), 1) + 1)
    return np.column_stack([np.interp(at, along, axis) for axis in line.T])


def shift(random, metres):
    angle = random.uniform(0, 2 * np.pi)
    return metres * np.array([np.cos(angle), np.sin(angle)])


def noisy(line, random, metres):
    return line + random.normal(0, metres, line.shape)


# From a route's points, in metres, to a feed's
DISTORTIONS = {
    "exact": lambda line, random: line,
    "shifted 10 m": lambda line, random: line + shift(random, 10),
    "shifted 20 m": lambda line, random: line + shift(random, 20),
    "every 10 m, noise 8 m": lambda line, random: noisy(resampled(line, 10), random, 8),
    "every 200 m, noise 5 m": lambda line, random: noisy(resampled(line, 200), random, 5),
    "two ends, one street": lambda line, random: noisy(line[[0, -1]], random, 5),
}


def route_samples(index, count, random):
    """For each of some routes, the segments of up to 2 km of it, and of its longest street."""
    router, matcher, roads = Router(index), IncidentMatcher(index), index.topology.roads
    while count:
        ends = [Location(node=int(node)) for node in random.choice(roads.node_id, 2)]
        try:
            options = Options(exact=True)
            ids = router.route(ends, depart_at=datetime(2027, 1, 12, 3), options=options).nodes
        except QueryError:
            continue
        found = matcher.node_pairs.match(ids[:-1], ids[1:])
        segments = found.segments[np.diff(found.pairs, prepend=-1) != 0]
        along = roads.segment_length_m[segments].cumsum()
        if not len(along) or along[-1] < 500:
            continue
        start = random.uniform(0, max(along[-1] - 2000, 0))
        segments = segments[(along >= start) & (along <= start + random.uniform(300, 2000))]
        road = index.topology.segment_road[segments]
        street = np.where(roads.road_ref[road], roads.road_ref[road], roads.road_name[road])
        cuts = [0, *(np.flatnonzero(np.diff(street)) + 1), len(street)]
        named = [segments[a:b] for a, b in pairwise(cuts) if a < b and street[a]]
        if named:
            count -= 1
            yield segments, max(named, key=lambda part: roads.segment_length_m[part].sum())


def measure(index, count, seed=1):
    """Precision and recall by length, and the median time, for each distortion."""
    random, matcher, roads = (
        np.random.default_rng(seed),
        IncidentMatcher(index),
        index.topology.roads,
    )
    cases, results = list(route_samples(index, count, random)), {}
    for name, distort in DISTORTIONS.items():
        lengths_m, seconds = np.zeros(3), []
        for route, street in cases:
            truth = street if "one street" in name else route
            nodes = np.append(roads.segment_tail[truth], roads.segment_head[truth[-1]])
            line = np.column_stack([roads.node_lon[nodes], roads.node_lat[nodes]])
            metres = metres_per_degree(line[:1, 1])
            line = distort(line * metres, random) / metres
            geometry = Geometry("LineString", tuple(map(tuple, line.tolist())))
            began = time.perf_counter()
            try:
                found = matcher.match(Incident("a", "closure", 0, 1, geometry=geometry)).segments
            except QueryError:
                found = truth[:0]
            seconds.append(time.perf_counter() - began)
            parts = np.intersect1d(found, truth), found, truth
            lengths_m += [roads.segment_length_m[part].sum() for part in parts]
        results[name] = (*(lengths_m[0] / lengths_m[1:]), np.median(seconds))
    return results


if __name__ == "__main__":
    stored = read_folder(Path(sys.argv[1]))
    measured = measure(Index.from_arrays(stored.arrays, info_of(stored)), 200, seed=7)
    for name, (precision, recall, seconds) in measured.items():
        print(f"{name:24} precision {precision:.1%}  recall {recall:.1%}  {seconds * 1000:.1f} ms")
