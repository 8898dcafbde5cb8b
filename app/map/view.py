"""Answers the map page's questions about one index."""

import struct
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import orjson

from app.map.example import example_trip
from app.map.files import CompressedBody
from engine import Options, QueryError, Router
from engine.core.clock.instants import instant_of
from engine.core.geo.mercator import TileId
from engine.queries.tiles.picking import road_near
from engine.queries.tiles.tile_cutter import Tile, TileCutter

_KEPT_TILES = 128
_STEPS_PER_PIXEL = 16


class MapView:
    """Cuts and caches the tiles of one index, and finds its roads. Threads may share it."""

    def __init__(self, router: Router) -> None:
        if router.index.info["bounds"] is None:
            raise QueryError("This index has no coordinates to draw. Build it with --coords.")
        self._router, self._cutter = router, TileCutter(router.index)
        self._tile = lru_cache(_KEPT_TILES)(self._cutter.tile)

    @cached_property
    def _example(self) -> list[list[float]] | None:
        return example_trip(self._router)

    def overview(self) -> dict[str, Any]:
        """Returns what the page needs at its start, such as the bounds and an example trip."""
        info = self._router.info()
        has_ways = bool(self._router.index.topology.roads.road_way_id.any())
        return {
            **{
                name: info[name] for name in ("identity", "label", "bounds", "timezone", "vehicles")
            },
            "modelled_traffic": info["summary"].get("model", {}).get("kind"),
            "is_openstreetmap": has_ways and not info["label"],
            "example": self._example,
            "traffic_version": self._router.traffic_version,
        }

    def roads(self, zoom: int, x: int, y: int) -> CompressedBody:
        return CompressedBody.of(
            _encoded(self._tile(TileId(zoom, x, y))), "application/octet-stream"
        )

    def traffic(self, zoom: int, x: int, y: int, at: datetime, vehicle: str | None) -> bytes:
        """Returns one byte for each line of the tile: its level of congestion at the time `at`."""
        tile = self._tile(TileId(zoom, x, y))
        with self._router.lend(Options(vehicle=vehicle)) as workspace:
            instant = instant_of(at, workspace.zone, "at")
            levels = self._cutter.congestion.levels(workspace, tile.segments, instant)
        return np.maximum.reduceat(levels, tile.first).tobytes()

    def road_near(self, lon: float, lat: float, zoom: int) -> dict[str, Any] | None:
        road = road_near(self._router.index, self._cutter, lon, lat, zoom)
        if road is None:
            return None
        return {"name": road.name, "nodes": road.nodes.tolist(), "line": road.line.tolist()}


def _encoded(tile: Tile) -> bytes:
    """Packs a tile for tiles.js: the number of lines, their ends, their kinds, and JSON labels."""
    ends = np.rint(tile.lines * _STEPS_PER_PIXEL).astype("<i2")
    labels = orjson.dumps([label._asdict() for label in tile.labels])
    return struct.pack("<I", len(ends)) + ends.tobytes() + tile.kinds.tobytes() + labels
