"""An index in memory, and its form as named arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from engine.algorithms.cch.order import RankGraph, rank_graph
from engine.algorithms.oracle.model import Oracle
from engine.algorithms.overlay.cells import Cells
from engine.algorithms.overlay.shortcuts import Shortcuts
from engine.algorithms.potentials.model import Bounds
from engine.algorithms.preferences.road_kinds import paced_lengths_m
from engine.algorithms.preferences.vehicle_defaults import VehicleDefaults, without_avoided
from engine.algorithms.search.alt import Landmarks
from engine.algorithms.search.query_graph import QueryGraph, typical_query_graph
from engine.core.base.arrays import Float32Array, Int32Array, Int32Table, Int64Array, UInt8Array
from engine.core.clock.units import DAY_S
from engine.core.clock.utc_offsets import Clock
from engine.core.jit.bundle import Bundle
from engine.errors import BadIndexError
from engine.index.folder import info_of, read_folder
from engine.index.migration import upgraded
from engine.network.graph.graph import Graph
from engine.network.restrictions.schedules import Schedules
from engine.network.roads.roads import Roads
from engine.network.roads.signposts import no_signposts
from engine.network.snapping.grid import Grid
from engine.network.snapping.snap import Topology
from engine.network.traffic.holidays import clock_with_holidays
from engine.network.traffic.travel_time import typical_timing
from engine.network.traffic.typical import TypicalTraffic

_PREPARED = "prepared/"


class Texts(Bundle):
    """Strings that stay on disk until they are needed."""

    first_byte: Int64Array
    utf8: UInt8Array

    def __getitem__(self, position: int) -> str:
        return bytes(self.utf8[self.first_byte[position] : self.first_byte[position + 1]]).decode()


def pack_texts(texts: list[str]) -> Texts:
    encoded = [text.encode(errors="replace") for text in texts]
    first_byte = np.cumsum([0, *map(len, encoded)])
    return Texts(first_byte=first_byte, utf8=np.frombuffer(bytearray(b"".join(encoded)), np.uint8))


class Vehicle(Bundle):
    """All that the index holds for one vehicle."""

    typical: TypicalTraffic
    graph: Graph
    grid: Grid
    cells: Cells
    shortcuts: Shortcuts
    landmarks: Landmarks
    schedules: Schedules
    defaults: VehicleDefaults
    bounds: Bounds
    oracle: Oracle
    vertex_rank: Int32Array

    def query_graph(self, roads: Roads) -> QueryGraph:
        """Returns the query graph that the overlay is customized on, without the avoided edges."""
        timing = typical_timing(roads.first_segment, self.typical, self.schedules)
        if self.defaults.pace:
            timing.pace, timing.paced_m = self.defaults.pace, paced_lengths_m(roads)
        graph = without_avoided(self.graph, self.defaults)
        return typical_query_graph(roads, timing, graph, self.cells, self.shortcuts)

    def rank_graph(self, roads: Roads, any_size: "AnySize | None") -> RankGraph:
        """Returns the graph that the contraction hierarchy is built on."""
        graphs = [(each.graph, each.vertex_rank) for each in (self, any_size) if each]
        floor_s = self.defaults.pace * paced_lengths_m(roads).astype(np.float64)
        return rank_graph(graphs, roads, self.typical, floor_s)


class AnySize(Bundle):
    """A vehicle's graph with the roads that it is too large for. It has no overlay."""

    graph: Graph
    grid: Grid
    vertex_rank: Int32Array


@dataclass(frozen=True)
class Index:
    """A whole index in memory. Nothing changes it once it is built."""

    topology: Topology
    texts: Texts
    vehicles: dict[str, Vehicle]  # The first is the default
    info: dict[str, Any]
    any_size: dict[str, AnySize] = field(default_factory=dict)
    signposts: Int32Table = field(default_factory=no_signposts)
    # Only a customization reads these; see preprocessing/stored_map.py. Empty before format 3.
    prepared: dict[str, np.ndarray] = field(default_factory=dict)

    @staticmethod
    def open(path: Path) -> "Index":
        """Maps the index in a folder into memory."""
        stored = read_folder(path)
        try:
            return Index.from_arrays(stored.arrays, info_of(stored))
        except KeyError as missing:
            detail = f"The index {path} lacks {missing}, as another Tideroute built it."
            raise BadIndexError(f"{detail} Build it again.") from None

    def query_graph(self, vehicle: str) -> QueryGraph:
        return self.vehicles[vehicle].query_graph(self.topology.roads)

    def rank_graph(self, vehicle: str) -> RankGraph:
        return self.vehicles[vehicle].rank_graph(self.topology.roads, self.any_size.get(vehicle))

    def holiday_country(self, vehicle: str) -> str:
        """Returns the country whose public holidays change the vehicle's traffic, or ""."""
        is_daily = self.vehicles[vehicle].typical.patterns.period_s == DAY_S
        return "" if is_daily else self.info["holidays"] or ""

    def clock_around(self, vehicle: str, instant: float) -> Clock:
        """Returns the vehicle's clock for the years around an instant, with its public holidays."""
        zone = ZoneInfo(self.info["timezone"])
        return clock_with_holidays(zone, self.holiday_country(vehicle), instant)

    @cached_property
    def paced_m(self) -> Float32Array:
        return paced_lengths_m(self.topology.roads)

    def arrays(self) -> dict[str, np.ndarray]:
        """Returns all arrays under the names that they are stored by."""
        arrays = self.topology.flatten("network/") | self.texts.flatten("texts/")
        if len(self.signposts):
            arrays["signposts"] = self.signposts
        for name, vehicle in self.vehicles.items():
            arrays |= vehicle.flatten(f"vehicles/{name}/")
        for name, any_size in self.any_size.items():
            arrays |= any_size.flatten(f"any-size/{name}/")
        arrays |= {_PREPARED + name: array for name, array in self.prepared.items()}
        # An index's identity comes from its arrays, and must tell time zones and holidays apart.
        if self.info["holidays"]:
            arrays |= pack_texts([self.info["holidays"]]).flatten("holidays/")
        return arrays | pack_texts([self.info["timezone"]]).flatten("timezone/")

    @staticmethod
    def from_arrays(arrays: dict[str, np.ndarray], info: dict[str, Any]) -> "Index":
        """Rebuilds an index of any format from its stored arrays."""
        arrays = upgraded(arrays, info["format_version"], info["vehicles"])
        any_size = {
            name: AnySize.unflatten(arrays, f"any-size/{name}/")
            for name in info["vehicles"]
            if f"any-size/{name}/graph.first_out" in arrays
        }
        vehicles = {
            name: Vehicle.unflatten(arrays, f"vehicles/{name}/") for name in info["vehicles"]
        }
        return Index(
            Topology.unflatten(arrays, "network/"),
            Texts.unflatten(arrays, "texts/"),
            vehicles,
            info,
            any_size,
            signposts=arrays.get("signposts", no_signposts()),
            prepared={
                name.removeprefix(_PREPARED): array
                for name, array in arrays.items()
                if name.startswith(_PREPARED)
            },
        )
