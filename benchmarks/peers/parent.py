"""Starts the peers, prepares their data once, and asks them for matrices."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks.cells import Stops, Timed
from engine.core.base.arrays import Float64Table
from engine.core.clock.units import WEEK_S
from engine.index.model import Index
from engine.network.traffic.typical import NO_PATTERN, Patterns

_ROOT = Path(__file__).resolve().parents[2]
_BUCKET_S = 300  # Valhalla's week starts on Sunday too
_SAME_PLACE_DEG = 2e-6  # Valhalla keeps six decimals


@dataclass(frozen=True)
class Peer:
    process: subprocess.Popen[str]
    log: Path

    def call(self, name: str, *arguments: Any) -> Any:
        assert self.process.stdin and self.process.stdout
        print(json.dumps([name, *arguments]), file=self.process.stdin, flush=True)
        if not (line := self.process.stdout.readline()):
            ending = "\n".join(self.log.read_text(errors="replace").splitlines()[-5:])
            sys.exit(f"A peer failed. Its log, {self.log.name}, ends:\n{ending}")
        return json.loads(line)

    def matrix(self, stops: Stops, *departure: datetime) -> Timed:
        """Times the peer's own query, without the exchange. OSRM takes no departure."""
        times = [f"{at:%Y-%m-%dT%H:%M}" for at in departure]
        answer = self.call("matrix", stops.sources.tolist(), stops.targets.tolist(), *times)
        tables = (np.array(answer[key], float) for key in ("durations_s", "distances_m"))
        return Timed(answer["seconds"], *tables)


@dataclass(frozen=True)
class Peers:
    osrm: Peer
    valhalla: Peer


@contextmanager
def running_peers(python: Path, work: Path, source: Path, index: Index) -> Iterator[Peers]:
    path = str(source.resolve())

    def prepare_valhalla(peer: Peer) -> None:
        peer.call("build", path, index.info["timezone"])
        _add_traffic(peer, index)

    with (
        running_osrm(python, work, source) as osrm,
        _running(python, work / "valhalla", prepare_valhalla) as valhalla,
    ):
        yield Peers(osrm, valhalla)


def running_osrm(python: Path, work: Path, source: Path) -> AbstractContextManager[Peer]:
    return _running(python, work / "osrm", lambda peer: peer.call("build", str(source.resolve())))


@contextmanager
def _running(python: Path, folder: Path, prepare: Callable[[Peer], None]) -> Iterator[Peer]:
    folder.mkdir(parents=True, exist_ok=True)
    log, prepared_by = folder.with_suffix(".log"), folder.with_suffix(".version")
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [python.absolute(), "-B", "-m", f"benchmarks.peers.{folder.name}_child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(_ROOT)},
        ) as process,
    ):
        peer = Peer(process, log)
        version = peer.call("version")
        is_current = prepared_by.exists() and prepared_by.read_text() == version
        if not (is_current and any(folder.iterdir())):
            print(f"Preparing {folder.name} {version} in {folder}", flush=True)
            prepared_by.unlink(missing_ok=True)
            for path in folder.iterdir():
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            prepare(peer)
            prepared_by.write_text(version)
        yield peer


def _add_traffic(valhalla: Peer, index: Index) -> None:
    """Each of Valhalla's edges gets the speeds that its middle segment has in the index."""
    roads, typical = index.topology.roads, next(iter(index.vehicles.values())).typical
    has_traffic = np.isfinite(typical.segment_scale) & (typical.segment_pattern != NO_PATTERN)
    segments = np.flatnonzero(has_traffic & (roads.segment_length_m > 0))
    if not len(segments):
        sys.exit("The index has no typical traffic to give to Valhalla.")
    places = np.column_stack([roads.node_lon, roads.node_lat])
    ends = np.hstack([places[roads.segment_tail[segments]], places[roads.segment_head[segments]]])
    middles = valhalla.call("middle_segments")
    gaps, nearest = KDTree(ends).query(list(middles.values()), distance_upper_bound=_SAME_PLACE_DEG)
    is_matched = np.isfinite(gaps)
    matched = segments[nearest[is_matched]]
    paces = _paces(typical.patterns)
    least_pace, pattern = paces.min(axis=1), typical.segment_pattern[matched]
    free_flow_s = typical.segment_scale[matched] * least_pace[pattern]
    kmh = np.rint(3.6 * roads.segment_length_m[matched] / free_flow_s).astype(int)
    names = np.array(list(middles))[is_matched].tolist()
    edges = dict(zip(names, np.column_stack([kmh, pattern]).tolist(), strict=True))
    valhalla.call("add_traffic", edges, (least_pace[:, None] / paces).tolist())
    print(f"{len(edges):,} of Valhalla's {len(middles):,} edges have traffic", flush=True)


def _paces(patterns: Patterns) -> Float64Table:
    """Each pattern's values at the middles of Valhalla's buckets."""
    times = np.arange(_BUCKET_S / 2, WEEK_S, _BUCKET_S) % patterns.period_s
    curves = np.split(patterns.values, patterns.first_value[1:-1])
    return np.array(
        [
            np.interp(times, patterns.times[first : first + len(values)], values)
            for first, values in zip(patterns.first_time, curves, strict=False)
        ]
    )
