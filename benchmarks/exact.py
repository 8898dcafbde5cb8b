"""Each exact algorithm's build time, size, update time, scans and speed-up over Dijkstra."""

import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.cells import RUSH_HOUR
from benchmarks.common import Report, build, build_arguments, parser_with_data
from benchmarks.trips import Trip, hour_trips, random_trips, ranked_trips
from engine import Options, Router
from engine.algorithms.cch.hierarchy import Hierarchy
from engine.algorithms.overlay.patch import NO_PATCH
from engine.algorithms.potentials.build import build_bounds
from engine.algorithms.potentials.live_metric import live_metric_for
from engine.core.base.algorithm_names import EXACT, algorithms_with
from engine.core.base.progress import silent
from engine.core.jit.bundle import Bundle
from engine.index.model import Index, Vehicle
from engine.live.state import LiveState
from engine.network.roads.avoidable import bits_of, pace_of
from engine.network.traffic.live_rules import LiveRules, delays_ahead
from engine.network.traffic.typical import NO_PATTERN
from engine.preprocessing.options import DEFAULT_BOUNDS_MB
from engine.warmup import compile_all

_PLAIN = Options()
_SPEEDS = 10_000
_LIVE_DEPARTURES_S = 300
# Speed-ups on random trips as the papers give them, on their own and far larger maps.
_PAPERS = {
    "interval-min": "92 to 518",
    "multi-metric": "20 to 62",
    "cch-potentials": "15 to 58",
    "labels": "13",
    "labels-bidirectional": "23",
}
_TARGETS = {"interval-min": 30, "labels": 3}


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("name", help="a map or graph; targets are for ny")
    parser.add_argument("--index", type=Path, help="keep the index here, or use it if it exists")
    parser.add_argument("--trips", type=int, default=200)
    arguments, report = parser.parse_args(), Report()
    compile_all()
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.index or Path(folder) / "index"
        if not path.exists():
            build([*build_arguments(arguments.data, arguments.name), "--light"], path)
        index, has_targets = Router.open(path).index, arguments.name == "ny"
        _add_bounds(index, report, has_targets)
        router = Router(index)
        trips = random_trips(router, arguments.trips)
        _all_kinds(router, "", trips, report, has_targets)
        _with_preferences(router, trips[: len(trips) // 2], report)
        router.swap(_live_state(index, report))
        trips = random_trips(router, arguments.trips // 2, RUSH_HOUR, _LIVE_DEPARTURES_S)
        _all_kinds(router, ", live", trips, report, False)
    report.finish()


def _vehicle(index: Index) -> tuple[str, Vehicle]:
    return next(iter(index.vehicles.items()))


def _add_bounds(index: Index, report: Report, has_targets: bool) -> None:
    """Builds each anew. Times are with the contraction, but not the order, which all share."""
    (name, vehicle), built = _vehicle(index), {}
    graph, vertices = index.rank_graph(name), vehicle.graph.vertex_count
    report.add("Vertices of the graph", vertices / 1000, "k")
    for extra in ("cch-potentials", "labels", "multi-metric", "interval-min"):
        began = time.perf_counter()
        bounds = built[extra] = build_bounds(graph, {extra}, DEFAULT_BOUNDS_MB * 1e6, silent)
        report.add(f"{extra}: build", time.perf_counter() - began, "s")
        own = {"cch-potentials": bounds, "labels": bounds.labels}.get(extra, bounds.timed)
        most = 12 * (has_targets and extra == "labels")
        report.add(f"{extra}: bytes per vertex", _bytes(own) / vertices, most=most)
    timed = built["interval-min"].timed.replace(
        multi_metric=built["multi-metric"].timed.multi_metric
    )
    vehicle.bounds = built["labels"].replace(timed=timed)
    index.info["algorithms"] = algorithms_with(built, "overlay" in index.info["algorithms"])


def _bytes(bundle: Bundle) -> int:
    return sum(array.nbytes for array in bundle.flatten("").values())


def _live_state(index: Index, report: Report) -> LiveState:
    """Speeds of 5 to 50 km/h for an hour, on random segments of the main roads."""
    (name, vehicle), rng, roads = _vehicle(index), np.random.default_rng(2), index.topology.roads
    zone = ZoneInfo(index.info["timezone"])
    main = np.flatnonzero(vehicle.typical.segment_pattern != NO_PATTERN)
    segment = np.sort(rng.choice(main, _SPEEDS, replace=False)).astype(np.int32)
    now = np.full(_SPEEDS, RUSH_HOUR.replace(tzinfo=zone).timestamp())
    rules = LiveRules(
        road_affected=np.isin(np.arange(roads.road_count), index.topology.segment_road[segment]),
        segment=segment,
        start=now,
        end=now + 3600,
        floor_s=3.6 * roads.segment_length_m[segment] / rng.uniform(5, 50, _SPEEDS),
        extra_s=np.zeros(_SPEEDS),
    )
    timed, delays = vehicle.bounds.timed, delays_ahead(rules, now[0])
    hierarchy = Hierarchy(index.rank_graph(name), timed.supergraph)
    for _ in range(2):  # The worker keeps what the first call computes
        began = time.perf_counter()
        raises = live_metric_for(hierarchy, timed, delays, index.clock_around(name, delays.start))
    report.add("multi-metric and interval-min: update", time.perf_counter() - began, "s")
    return LiveState(1, rules, {name: NO_PATCH}, {name: raises})


def _all_kinds(
    router: Router, suffix: str, trips: list[Trip], report: Report, has_targets: bool
) -> None:
    ratios = _compare(router, f"Random{suffix}", trips, report)
    for algorithm, least in _TARGETS.items() if has_targets else ():
        report.add(f"{algorithm}: times faster than Dijkstra", ratios[algorithm], least=least)
    _compare(router, f"One hour{suffix}", hour_trips(router, trips[: len(trips) // 2]), report)
    for power, ranked in ranked_trips(router, trips[: len(trips) // 4]).items():
        if power % 4 == 0:
            _compare(router, f"Rank 2^{power}{suffix}", ranked, report)


def _with_preferences(router: Router, trips: list[Trip], report: Report) -> None:
    with router.lend(_PLAIN) as workspace:
        variant = workspace.pool.sized
    for kind in ("motorway", "left_turn"):
        if not variant.why_unsupported(bits_of([kind]), False):
            variant.costs_of(bits_of([kind]))
            _compare(router, f"Avoiding {kind}", trips, report, Options(avoid=(kind,)))
    for speed_kmh in () if variant.why_unsupported(0, True) else (60, 25):
        began = time.perf_counter()
        variant.top_speeds.customize(pace_of(speed_kmh))
        report.add(f"Bounds for {speed_kmh} km/h", time.perf_counter() - began, "s")
        _compare(router, f"At {speed_kmh} km/h", trips, report, Options(max_speed_kmh=speed_kmh))


def _compare(
    router: Router, title: str, trips: list[Trip], report: Report, options: Options = _PLAIN
) -> dict[str, float]:
    """Prints a table, and returns the speed-ups. The algorithms take turns in four rounds."""
    if not trips:
        print(f"{title}: the map has no such trips")
        return {}
    rows = {name: list[tuple[float, float, float]]() for name in EXACT}
    for part in range(4):
        for name in EXACT:
            rows[name] += _measured(router, name, trips[part::4], options)
    tables = {name: np.array(each) for name, each in rows.items()}
    print(f"{title}, {len(trips)} trips: ms, scans, times faster than Dijkstra (in the papers)")
    ratios = {}
    for name, table in tables.items():
        _, seconds, scans = table.mean(axis=0)
        ratios[name] = tables["dijkstra"][:, 1].mean() / seconds
        paper = f"({_PAPERS[name]})" if name in _PAPERS and title.startswith("Random") else ""
        print(f"  {name:<22}{1000 * seconds:>8.2f}{scans:>10,.0f}{ratios[name]:>8.1f} {paper}")
    gap_s = max(abs(table[:, 0] - tables["dijkstra"][:, 0]).max() for table in tables.values())
    report.add(f"{title}: largest gap to Dijkstra", gap_s, "s", most=0.001)
    return ratios


def _measured(
    router: Router, name: str, trips: Iterable[Trip], options: Options
) -> list[tuple[float, float, float]]:
    rows = []
    for ends, at in trips:
        began = time.perf_counter()
        duration_s = router.route(ends, depart_at=at, options=options, algorithm=name).duration_s
        seconds = time.perf_counter() - began
        with router.lend(_PLAIN) as workspace:  # The one that has just searched
            astar = workspace.astar()
            rows.append((duration_s, seconds, float(astar.main.scanned + astar.opposite.scanned)))
    return rows


if __name__ == "__main__":
    main()
