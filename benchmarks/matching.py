"""Compares map matching with OSRM's: its error on tracks with known routes, and its speed."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common import Report, parser_with_data
from benchmarks.peers.parent import Peer, running_osrm
from engine import Router, build
from engine.algorithms.map_matching.pieces import pieces_of
from engine.core.base.arrays import Float64Table
from engine.core.geo.sphere import great_circle_m
from engine.queries.locations.fixes import as_trace
from engine.queries.matching import matched_traces
from engine.queries.model.requests import Options

_INTERVALS_S = (1, 15, 60)
_OSRM_RADIUS_M = 10
_TRIPS_PER_TURN = 250  # The engines take turns, so that a slow minute hits both

Pair = tuple[int, int]  # The ids of a segment's nodes


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--peers", type=Path, required=True, help="a Python with the peers")
    arguments, report = parser.parse_args(), Report()
    tracks = sorted((arguments.data / "tracks").glob("*.osm.gz"))
    if not tracks:
        parser.error(f"{arguments.data} has no tracks.")
    errors = np.array([_mismatches(source, arguments.peers) for source in tracks]) * 100
    for interval_s, (own, osrm) in zip(_INTERVALS_S, errors.transpose(1, 2, 0), strict=True):
        for name, average in (("mean", np.mean), ("median", np.median)):
            title = f"{len(tracks)} tracks at {interval_s} s: {name} route mismatch"
            report.add(f"{title}, OSRM", float(average(osrm)), "%")
            report.add(title, float(average(own)), "%", most=float(average(osrm)))
    _time_porto(arguments.data, arguments.peers, report)
    report.finish()


def _table(path: Path) -> Float64Table:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _mismatches(source: Path, python: Path) -> list[list[float]]:
    """Returns Tideroute's and OSRM's route mismatch on one track, for each interval.

    That is Newson and Krumm's measure: the length wrongly added plus the length missed, over the
    true length. Sets of segments are compared, so the first and the last count whole.
    """
    stem = source.name.removesuffix(".osm.gz")
    track = _table(source.with_name(f"{stem}.track.csv.gz"))[:, [1, 2, 0]]
    route = _table(source.with_name(f"{stem}.route.csv.gz"))
    true = set(pairwise(route[:, 0].astype(int).tolist()))
    traces = [_thinned(track, interval_s) for interval_s in _INTERVALS_S]
    with tempfile.TemporaryDirectory() as name, running_osrm(python, Path(name), source) as osrm:
        router = build(source, Path(name) / "index", light=True, timezone="UTC")
        roads = router.index.topology.roads
        places = dict(
            zip(roads.node_id.tolist(), np.c_[roads.node_lon, roads.node_lat], strict=True)
        )
        places |= {int(node): np.array(place) for node, *place in route}

        def length_m(pairs: set[Pair]) -> float:
            ends = np.array([[*places[tail], *places[head]] for tail, head in pairs]).reshape(-1, 4)
            return float(great_circle_m(*ends.T).sum())

        return [
            [
                length_m(found ^ true) / length_m(true)
                for found in (_own(router, trace), _osrm(osrm, trace))
            ]
            for trace in traces
        ]


def _thinned(track: Float64Table, interval_s: int) -> Float64Table:
    """Keeps the first fix of each interval, and the last of all."""
    is_kept = np.diff((track[:, 2] - track[0, 2]) // interval_s, prepend=-1) > 0
    is_kept[-1] = True
    return np.asarray(track[is_kept])


def _own(router: Router, fixes: Float64Table) -> set[Pair]:
    """Reads the segments from the matcher, since an answer's nodes leave out the outer two."""
    with router.lend(Options()) as workspace:
        (matched,) = matched_traces(workspace, [as_trace(fixes, workspace.zone)])
    roads, segments = router.index.topology.roads, pieces_of(matched.stretches).segment
    tails, heads = (
        roads.node_id[ends[segments]] for ends in (roads.segment_tail, roads.segment_head)
    )
    return set(zip(tails.tolist(), heads.tolist(), strict=True))


def _osrm(osrm: Peer, fixes: Float64Table) -> set[Pair]:
    return set(map(tuple, osrm.call("matched_segments", fixes.tolist(), _OSRM_RADIUS_M)))


def _time_porto(data: Path, python: Path, report: Report) -> None:
    log, source = _table(data / "trips/porto-gps.learn.csv.gz"), data / "maps/porto.osm.pbf"
    trips = np.split(log[:, [2, 3, 1]], np.flatnonzero(np.diff(log[:, 0])) + 1)
    trips = [trip for trip in trips if len(trip) > 1]
    own_s = osrm_s = 0.0
    with tempfile.TemporaryDirectory() as name, running_osrm(python, Path(name), source) as osrm:
        router = build(source, Path(name) / "index", light=True)
        router.match(trips[0])
        for first in range(0, len(trips), _TRIPS_PER_TURN):
            turn, began = trips[first : first + _TRIPS_PER_TURN], time.process_time()
            for trip in turn:
                router.match(trip)
            own_s += time.process_time() - began
            osrm_s += osrm.call("matching_cpu_s", [trip.tolist() for trip in turn], _OSRM_RADIUS_M)
    thousands = sum(map(len, trips)) / 1000
    report.add("Porto: thousands of fixes", thousands)
    report.add("Porto: thousands of fixes a second of CPU, OSRM", thousands / osrm_s)
    report.add("Porto: thousands of fixes a second of CPU", thousands / own_s)
    report.add("Porto: speed over OSRM's", osrm_s / own_s, least=3)


if __name__ == "__main__":
    main()
