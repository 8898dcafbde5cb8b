"""An index in memory, and its form as named arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Int64Array, UInt8Array
from engine.bundle import Bundle
from engine.network.graph import Graph
from engine.overlay.cells import Cells
from engine.overlay.shortcuts import Shortcuts
from engine.search.landmarks import Landmarks
from engine.search.network import Network, typical_network
from engine.snapping.grid import Grid
from engine.snapping.places import Topology
from engine.traffic.typical import TypicalTraffic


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
    typical: TypicalTraffic
    graph: Graph
    grid: Grid
    cells: Cells
    shortcuts: Shortcuts
    landmarks: Landmarks


@dataclass(frozen=True)
class Index:
    topology: Topology
    texts: Texts
    vehicles: dict[str, Vehicle]  # The first is the default
    info: dict[str, Any]

    def network(self, vehicle: str) -> Network:
        own, roads = self.vehicles[vehicle], self.topology.roads
        return typical_network(roads, own.typical, own.graph, own.cells, own.shortcuts)

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = self.topology.flatten("network/") | self.texts.flatten("texts/")
        for name, vehicle in self.vehicles.items():
            arrays |= vehicle.flatten(f"vehicles/{name}/")
        # An index's identity comes from its arrays, and must tell time zones apart.
        return arrays | pack_texts([self.info["timezone"]]).flatten("timezone/")

    @staticmethod
    def from_arrays(arrays: dict[str, np.ndarray], info: dict[str, Any]) -> "Index":
        vehicles = {
            name: Vehicle.unflatten(arrays, f"vehicles/{name}/") for name in info["vehicles"]
        }
        return Index(
            Topology.unflatten(arrays, "network/"),
            Texts.unflatten(arrays, "texts/"),
            vehicles,
            info,
        )
