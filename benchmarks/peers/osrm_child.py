"""OSRM's car on MLD, without traffic, with its data in the working folder."""

import gzip
import shutil
import subprocess
import time
from functools import cache
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from typing import Any

import osrm  # type: ignore[import-not-found]

from benchmarks.peers.child import answer_calls

_PACKAGE = Path(osrm.__file__).parent
_GRAPH = "map.osrm"


def version() -> str:
    return metadata.version("osrm-bindings")


def build(source: str) -> None:
    copy = shutil.copyfile(source, "map" + "".join(Path(source).suffixes))
    if copy.endswith(".gz"):  # OSRM would keep that in the names of its files
        copy = copy.removesuffix(".gz")
        Path(copy).write_bytes(gzip.decompress(Path(source).read_bytes()))
    profile = _PACKAGE / "share/profiles/car.lua"
    subprocess.run([_PACKAGE / "bin/osrm-extract", "-p", profile, copy], check=True)
    for program in ("osrm-partition", "osrm-customize"):
        subprocess.run([_PACKAGE / "bin" / program, _GRAPH], check=True)


@cache
def _engine() -> Any:
    return osrm.OSRM(storage_config=_GRAPH, algorithm="MLD", use_shared_memory=False)


def matrix(sources: list[list[float]], targets: list[list[float]]) -> dict[str, Any]:
    parameters = osrm.TableParameters(
        coordinates=[tuple(point) for point in sources + targets],
        sources=list(range(len(sources))),
        destinations=list(range(len(sources), len(sources) + len(targets))),
        annotations=["duration", "distance"],
        generate_hints=False,
    )
    engine, began = _engine(), time.perf_counter()
    table = engine.Table(parameters)
    seconds = time.perf_counter() - began
    durations, distances = ([list(row) for row in table[key]] for key in ("durations", "distances"))
    return {"seconds": seconds, "durations_s": durations, "distances_m": distances}


def routes(trips: list[list[list[float]]]) -> dict[str, Any]:
    """With the mean time of one."""
    asked = [
        osrm.RouteParameters(
            coordinates=list(map(tuple, trip)), overview="full", generate_hints=False
        )
        for trip in trips
    ]
    engine, began = _engine(), time.perf_counter()
    answers = [engine.Route(each) for each in asked]
    seconds = (time.perf_counter() - began) / len(trips)
    return {"seconds": seconds, "distances_m": [each["routes"][0]["distance"] for each in answers]}


def _match_parameters(fixes: list[list[float]], radius_m: float, **options: Any) -> Any:
    return osrm.MatchParameters(
        coordinates=[(lon, lat) for lon, lat, _ in fixes],
        timestamps=[int(seconds) for _, _, seconds in fixes],
        radiuses=[radius_m] * len(fixes),
        generate_hints=False,
        **options,
    )


def _matchings(parameters: Any) -> Any:
    try:
        return _engine().Match(parameters)["matchings"]
    except RuntimeError as error:
        if "NoMatch" in str(error) or "NoSegment" in str(error):
            return []
        raise


def matched_segments(fixes: list[list[float]], radius_m: float) -> list[tuple[int, int]]:
    """The pairs of node ids that the legs of a trace's matchings drive on."""
    matchings = _matchings(_match_parameters(fixes, radius_m, annotations=["nodes"]))
    legs = [list(leg["annotation"]["nodes"]) for each in matchings for leg in each["legs"]]
    return [(int(tail), int(head)) for leg in legs for tail, head in pairwise(leg) if tail != head]


def matching_cpu_s(traces: list[list[list[float]]], radius_m: float) -> float:
    """The CPU time that it takes to match the traces, each with its whole line."""
    asked = [_match_parameters(fixes, radius_m, overview="full") for fixes in traces]
    _engine()
    began = time.process_time()
    for parameters in asked:
        _matchings(parameters)
    return time.process_time() - began


def package() -> str:
    return str(_PACKAGE)


if __name__ == "__main__":
    answer_calls(version, build, matrix, routes, matched_segments, matching_cpu_s, package)
