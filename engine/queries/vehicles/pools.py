"""Finds the pool of workspaces for a query's vehicle and size."""

import math
import threading
from collections import OrderedDict

from engine.errors import QueryError
from engine.index.migration import FIRST_FORMAT_WITH_LIMITS
from engine.index.model import Index
from engine.network.roads.conditions import Size
from engine.queries.model.requests import Options
from engine.queries.vehicles.sized_vehicle import SizedVehicle
from engine.queries.vehicles.top_speed_bounds import TopSpeedBounds
from engine.queries.vehicles.workspace import WorkspacePool

_KEPT_SIZES = 8


class VehiclePools:
    """Keeps a pool for each of the index's vehicles, and for the sizes most recently asked for."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._pools = {
            name: WorkspacePool(SizedVehicle(index, name, TopSpeedBounds(index, name)))
            for name in index.vehicles
        }
        self.default = next(iter(self._pools.values()))
        self._sized: OrderedDict[object, WorkspacePool] = OrderedDict()
        self._lock = threading.Lock()

    def pool_for(self, options: Options) -> WorkspacePool:
        """Returns the pool for the options' vehicle and size, or raises a `QueryError`."""
        pool = self.default if options.vehicle is None else self._pools.get(options.vehicle)
        if pool is None:
            known = ", ".join(self._pools)
            detail = f"This index has no vehicle {options.vehicle!r}. It was built for {known}."
            raise QueryError(detail, field="vehicle")
        given = options.height_m, options.width_m, options.length_m, options.weight_t
        if given == (None, None, None, None):
            return pool
        stated = {
            name: value
            for name, value in zip(Size._fields, given, strict=True)
            if value is not None
        }
        self._check(stated)
        return self._resized(pool, pool.sized.size._replace(**stated))

    def _check(self, stated: dict[str, float]) -> None:
        index = self._index
        for name, value in stated.items():
            if not 0 < value < math.inf:
                raise QueryError(f"{name} must be a number above 0.", field=name)
            is_old = index.info["format_version"] < FIRST_FORMAT_WITH_LIMITS
            if is_old and index.topology.roads.road_way_id[0] != 0:
                detail = (
                    f"This index lacks the map's size limits. Build it again, or leave out {name}."
                )
                raise QueryError(detail, field=name)

    def _resized(self, pool: WorkspacePool, size: Size) -> WorkspacePool:
        own = pool.sized
        size_class = own.class_of(size)
        if size_class == own.class_of(own.size):
            return pool
        with self._lock:
            key = own.name, size_class
            resized = self._sized.pop(key, None) or WorkspacePool(
                SizedVehicle(self._index, own.name, own.top_speeds, size)
            )
            self._sized[key] = resized
            if len(self._sized) > _KEPT_SIZES:
                self._sized.popitem(last=False)[1].drop_idle()
        return resized
