"""Builds an index, and measures its cost, its speed against Dijkstra, and its error."""

import csv
import tempfile
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.common import Report, build, build_arguments, parser_with_data, serving
from benchmarks.trips import SUNDAY, Trip, random_trips
from engine import Location, Router
from engine.core.base.arrays import Float64Array
from engine.warmup import compile_all

_ROUNDS = 4
_LEAST_RATIOS = {"ny": 100, "northeast": 300}
_MOST_GB = {"ny": 4, "northeast": 12}


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument(
        "name", nargs="?", default="ny", help="a map or graph; targets are for ny and northeast"
    )
    parser.add_argument("--index", type=Path, help="keep the index here, or use it if it exists")
    parser.add_argument("--trips", type=int, default=1000)
    arguments, report = parser.parse_args(), Report()
    has_targets = arguments.name == "ny"
    compile_all()
    with tempfile.TemporaryDirectory() as folder:
        index = arguments.index or Path(folder) / "index"
        if not index.exists():
            cost = build(build_arguments(arguments.data, arguments.name), index)
            report.add("Build", cost.seconds, "s")
            report.add(
                "Build, peak memory", cost.peak_gb, "GB", most=_MOST_GB.get(arguments.name, 0)
            )
        router = Router.open(index)
        report.add("Index", router.info()["size_bytes"] / 1e6, "MB", most=300 * has_targets)
        trips = random_trips(router, arguments.trips)
        dijkstra_s = _routes(router, trips, report, _LEAST_RATIOS.get(arguments.name, 0))
        _reference(router, arguments.data / "reference" / f"{arguments.name}.trips.csv", report)
        _profiles(router, trips[:20], report, dijkstra_s, has_targets)
        with serving(index, "--state", Path(folder) / "state") as service:
            report.add("Warm start", service.start_s, "s", most=5)
    report.finish()


def _timed(ask: Callable[[Trip], float], trips: Sequence[Trip]) -> tuple[Float64Array, float]:
    began = time.perf_counter()
    return np.array([ask(trip) for trip in trips]), time.perf_counter() - began


def _duration(router: Router, algorithm: str) -> Callable[[Trip], float]:
    return lambda trip: router.route(trip[0], depart_at=trip[1], algorithm=algorithm).duration_s


def _add_errors(
    report: Report, name: str, found: Float64Array, best: Float64Array, mean: float
) -> None:
    errors = 100 * np.abs(found[best > 0] / best[best > 0] - 1)
    report.add(f"{name}, mean error", float(errors.mean()), "%", most=mean)
    report.add(f"{name}, largest error", float(errors.max()), "%", most=2)


def _routes(router: Router, trips: list[Trip], report: Report, least_ratio: float) -> float:
    """Returns Dijkstra's mean time. The two take turns, so that noise hits them alike."""
    rounds = [
        [_timed(_duration(router, name), trips[part::_ROUNDS]) for name in ("overlay", "dijkstra")]
        for part in range(_ROUNDS)
    ]
    found, best = (np.concatenate([each[side][0] for each in rounds]) for side in (0, 1))
    overlay_s, dijkstra_s = (sum(each[side][1] for each in rounds) for side in (0, 1))
    report.add("Route on the overlay, path included", 1000 * overlay_s / len(trips), "ms")
    report.add("Route by Dijkstra", 1000 * dijkstra_s / len(trips), "ms")
    report.add("Route, times faster than Dijkstra", dijkstra_s / overlay_s, least=least_ratio)
    _add_errors(report, "Route", found, best, 0.1)
    _, seconds = _timed(lambda trip: router.route(trip[0], arrive_by=trip[1]).duration_s, trips)
    report.add("Route with arrive_by", 1000 * seconds / len(trips), "ms")
    return dijkstra_s / len(trips)


def _reference(router: Router, path: Path, report: Report) -> None:
    if not path.exists():
        return
    with path.open() as file:
        rows = list(csv.DictReader(file))
    trips = [
        (
            [Location(node=int(row[end])) for end in ("from_node", "to_node")],
            SUNDAY + timedelta(seconds=float(row["second_of_week"])),
        )
        for row in rows
    ]
    expected = np.array([float(row["duration_s"]) for row in rows])
    gap_s = np.abs(_timed(_duration(router, "dijkstra"), trips)[0] - expected).max()
    report.add(f"Dijkstra on {len(rows)} reference trips, largest gap", gap_s, "s", most=0.25)
    found = _timed(_duration(router, "overlay"), trips)[0]
    _add_errors(report, "Route on the reference trips", found, expected, 0.1)


def _profiles(
    router: Router, trips: list[Trip], report: Report, dijkstra_s: float, has_target: bool
) -> None:
    rng, seconds, found, best = np.random.default_rng(2), 0.0, list[float](), list[float]()
    for ends, start in trips:
        began = time.perf_counter()
        points = router.profile(ends, start, start + timedelta(days=1)).points
        seconds += time.perf_counter() - began
        for offset_s in rng.integers(86_400, size=25).tolist():
            found.append(float(np.interp(offset_s, points[:, 0], points[:, 1])))
            best.append(
                _duration(router, "cch-potentials")((ends, start + timedelta(seconds=offset_s)))
            )
    report.add("Profile of a day", 1000 * seconds / len(trips), "ms")
    report.add("Profile, over one Dijkstra", seconds / len(trips) / dijkstra_s, most=has_target)
    _add_errors(report, "Profile", np.array(found), np.array(best), 0.5)


if __name__ == "__main__":
    main()
