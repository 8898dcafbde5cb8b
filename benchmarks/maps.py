"""Imports every map, and compares its routes without traffic with those of OSRM and Valhalla."""

import csv
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import Report, parser_with_data
from engine import Location, QueryError, Router
from engine.preprocessing.on_disk import build_index
from engine.preprocessing.options import BuildOptions

_HARD_MAPS = ("milan", "campo-grande")  # The two peers often disagree there themselves


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument(
        "--outliers", type=int, default=0, help="list this many worst trips per map"
    )
    arguments, report = parser.parse_args(), Report()
    for source in sorted((arguments.data / "maps").glob("*.osm*")):
        name = source.name.split(".")[0]
        with tempfile.TemporaryDirectory() as folder:
            info = build_index(BuildOptions(source=str(source)), Path(folder) / "index")[0]
            report.add(f"{name}: thousands of junctions", info["counts"]["junctions"] / 1000)
            if (reference := arguments.data / "reference" / f"{name}.csv").exists():
                router = Router.open(Path(folder) / "index")
                _compare(router, name, reference, report, arguments.outliers)
    report.finish()


def _compare(router: Router, name: str, reference: Path, report: Report, outliers: int) -> None:
    with reference.open() as file:
        rows = [
            {key: float(text or "nan") for key, text in row.items()} for row in csv.DictReader(file)
        ]
    length_m, duration_s = np.array([_route(router, row) for row in rows]).T
    peers_m = np.array([[row["osrm_distance_m"], row["valhalla_distance_m"]] for row in rows])
    gap = np.fmin(*np.abs(length_m / peers_m.T - 1))
    ratio = float(np.nanmedian(duration_s / [row["osrm_duration_s"] for row in rows]))
    least_alike = 75 if name in _HARD_MAPS else 88
    report.add(f"{name}: routed", 100 * np.isfinite(length_m).mean(), "%", least=99)
    report.add(f"{name}: length within 10% of a peer", 100 * np.mean(gap <= 0.1), "%", least_alike)
    report.add(f"{name}: median time over OSRM's", ratio, least=0.75, most=1.1)
    for trip in np.argsort(-np.nan_to_num(gap, nan=np.inf))[:outliers]:
        print(f"  {length_m[trip]:.0f} m, {duration_s[trip]:.0f} s for {rows[trip]}")


def _route(router: Router, row: dict[str, float]) -> tuple[float, float]:
    try:
        route = router.route(
            [Location(row[f"{end}_lon"], row[f"{end}_lat"]) for end in ("from", "to")]
        )
    except QueryError:
        return math.nan, math.nan
    return route.distance_m or 0.0, route.duration_s


if __name__ == "__main__":
    main()
