"""How soon queries see an incident or new live speeds, and whether swaps leak memory."""

import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from benchmarks.common import Report, build, build_arguments, parser_with_data, serving
from engine import Router
from engine.network.traffic.typical import NO_PATTERN

_INCIDENTS = 60
_SPEEDS = 10_000
_WAIT = {"wait": "true"}


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("name", nargs="?", default="porto", help="a map or graph")
    parser.add_argument("--index", type=Path, help="keep the index here, or use it if it exists")
    parser.add_argument("--swaps", type=int, default=2000)
    parser.add_argument("--osrm", type=Path, help="OSRM's folder, with bin/ and share/profiles/")
    arguments, report = parser.parse_args(), Report()
    sources = build_arguments(arguments.data, arguments.name)
    with tempfile.TemporaryDirectory() as folder:
        index = arguments.index or Path(folder) / "index"
        if not index.exists():
            build(sources, index)
        anywhere, main_roads = _segments(index)
        most_ms = 1000.0
        if arguments.osrm:
            customize_ms = _osrm_customize_ms(
                arguments.osrm, Path(sources[0]), Path(folder), anywhere[0]
            )
            report.add("osrm-customize", customize_ms, "ms")
            most_ms = round(customize_ms / 4)
        with serving(index, "--state", Path(folder) / "state") as service:
            client = service.client
            for name, pairs in (("any road", anywhere), ("a main road", main_roads)):
                _incidents(client, f"Closure of {name}", pairs[:_INCIDENTS], report, most_ms)
            _live_speeds(client, main_roads, report)
            _incidents(client, "Closure among those speeds", main_roads[-10:], report, 0)
            _timed_ms(client, "PUT", "/v1/live-speeds", content=b"")
            _memory(client, service.pid, anywhere[: arguments.swaps], report)
    report.finish()


def _segments(index_path: Path) -> tuple[list[list[int]], list[list[int]]]:
    """Shuffled pairs of node ids: of all drivable segments, and of those with typical traffic."""
    index, rng = Router.open(index_path).index, np.random.default_rng(1)
    roads, typical = index.topology.roads, next(iter(index.vehicles.values())).typical
    pairs = roads.node_id[np.column_stack([roads.segment_tail, roads.segment_head])]
    usable = np.isfinite(typical.segment_scale)
    main = usable & (typical.segment_pattern != NO_PATTERN)
    return rng.permutation(pairs[usable]).tolist(), rng.permutation(pairs[main]).tolist()


def main_roads_of(index_path: Path) -> list[list[int]]:
    return _segments(index_path)[1]


def _timed_ms(client: httpx.Client, method: str, path: str, **body: Any) -> float:
    began = time.perf_counter()
    answer = client.request(method, path, params=_WAIT, **body)
    if answer.status_code != 200:
        raise RuntimeError(f"{method} {path} answered {answer.status_code}: {answer.text}")
    return 1000 * (time.perf_counter() - began)


def _close(client: httpx.Client, nodes: list[int]) -> float:
    incident = {"id": "benchmark", "kind": "closure", "nodes": nodes}
    return _timed_ms(client, "POST", "/v1/incidents", json=incident)


def _incidents(
    client: httpx.Client, name: str, pairs: list[list[int]], report: Report, most_ms: float
) -> None:
    times_ms = []
    for nodes in pairs:
        times_ms.append(_close(client, nodes))
        _timed_ms(client, "DELETE", "/v1/incidents/benchmark")
    report.add(f"{name}, median until visible", statistics.median(times_ms), "ms", most=most_ms)
    report.add(f"{name}, longest", max(times_ms), "ms")


def _live_speeds(client: httpx.Client, pairs: list[list[int]], report: Report) -> None:
    rng, times_ms = np.random.default_rng(2), []
    for _ in range(5):
        rows = zip(pairs, rng.integers(5, 50, _SPEEDS), strict=False)
        body = "".join(f"{tail},{head},{kmh}\n" for (tail, head), kmh in rows)
        times_ms.append(_timed_ms(client, "PUT", "/v1/live-speeds", content=body))
        time.sleep(10)  # Leaves the worker time to finish, as a real feed would
    name = f"{min(_SPEEDS, len(pairs)):,} live speeds, median until visible"
    report.add(name, statistics.median(times_ms), "ms", most=3000)


def _memory(client: httpx.Client, pid: int, pairs: list[list[int]], report: Report) -> None:
    samples_mb = []
    for swap, nodes in enumerate(pairs):
        _close(client, nodes)
        if swap % 10 == 0:
            samples_mb.append(sum(map(_private_mb, _family(pid))))
    if samples_mb:
        first, *_, last = (float(np.median(part)) for part in np.array_split(samples_mb, 5))
        report.add(f"Memory in the first fifth of {len(pairs):,} swaps", first, "MB")
        report.add("Memory in the last fifth, over that", last / first, most=1.05)


def _family(pid: int) -> Iterator[int]:
    yield pid
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield from _family(int(child))


def _private_mb(pid: int) -> float:
    """Leaves out the index, whose pages all processes share. Needs Linux."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("RssAnon")) / 1000


def _osrm_customize_ms(osrm: Path, source: Path, folder: Path, nodes: list[int]) -> float:
    def run(program: str, *arguments: str | Path) -> float:
        began = time.perf_counter()
        subprocess.run([osrm / "bin" / program, *arguments], check=True, capture_output=True)
        return 1000 * (time.perf_counter() - began)

    graph, speeds = folder / "map.osrm", folder / "speeds.csv"
    speeds.write_text(f"{nodes[0]},{nodes[1]},0\n")
    copy = shutil.copy(source, folder / "map.osm.pbf")
    run("osrm-extract", "-p", osrm / "share/profiles/car.lua", copy)
    run("osrm-partition", graph)
    return statistics.median(
        run("osrm-customize", graph, "--segment-speed-file", speeds) for _ in range(5)
    )


if __name__ == "__main__":
    main()
