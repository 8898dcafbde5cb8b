"""The observations that a model is fitted to: real durations, each with its possible paths."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from engine.core.base.arrays import (
    BoolArray,
    Float32Array,
    Float64Array,
    Int32Array,
    Int64Array,
    UInt16Array,
)
from engine.core.structures.csr import ranges
from engine.importers.traffic_model.features import mix

SLOT_S = 900  # A road's time of entry is rounded to a slot of the week
SLOTS = 672


@dataclass(frozen=True)
class Paths:
    """Paths as lists of roads. Path p has the items `first[p]` up to `first[p + 1]`."""

    owner: Int64Array  # Per path: the trip or the observation that it belongs to
    first: Int64Array
    road: Int32Array
    share: Float32Array  # Of the road's length
    slot: UInt16Array

    def __len__(self) -> int:
        return len(self.owner)

    def take(self, paths: Int64Array) -> "Paths":
        sizes = np.diff(self.first)[paths]
        items = ranges(self.first[paths], sizes)
        first = np.append(0, np.cumsum(sizes))
        return Paths(
            self.owner[paths], first, self.road[items], self.share[items], self.slot[items]
        )

    def path_of_items(self) -> Int64Array:
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    def distinct(self) -> "Paths":
        """Returns them sorted by owner, each owner's without repeats."""
        hashes = np.zeros(len(self), np.int64)
        np.add.at(hashes, self.path_of_items(), mix(self.road))
        kept = np.unique(mix(hashes, self.owner), return_index=True)[1]
        return self.take(kept[np.lexsort((kept, self.owner[kept]))])


def join_paths(parts: Sequence[Paths]) -> Paths:
    parts = [NO_PATHS, *parts]
    names = [column.name for column in fields(Paths) if column.name != "first"]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    sizes = np.concatenate([np.diff(part.first) for part in parts])
    return Paths(first=np.append(0, np.cumsum(sizes)), **columns)


NO_PATHS = Paths(
    np.zeros(0, np.int64),
    np.zeros(1, np.int64),
    np.zeros(0, np.int32),
    np.zeros(0, np.float32),
    np.zeros(0, np.uint16),
)


def slots_of(week_s: Float64Array) -> UInt16Array:
    return (week_s // SLOT_S % SLOTS).astype(np.uint16)


@dataclass(frozen=True)
class Observations:
    """Durations with their paths, which are sorted by owner. Each has at least one.

    A matched stretch of a trace has the path that was driven. A trip known only by its ends has
    the paths that were fastest under earlier fits, and is predicted by the fastest of them.
    """

    real_s: Float64Array
    weight: Float64Array
    is_matched: BoolArray
    paths: Paths


def observations_of(
    paths: Paths, real_s: Float64Array, weight: Float64Array | float, is_matched: bool
) -> Observations:
    """Makes one for each owner of the sorted paths. `real_s` and `weight` are by owner."""
    owners, number = np.unique(paths.owner, return_inverse=True)
    weights, kinds = np.broadcast_to(weight, len(real_s))[owners], np.full(len(owners), is_matched)
    return Observations(real_s[owners], weights, kinds, replace(paths, owner=number))


def join_observations(parts: Sequence[Observations]) -> Observations:
    offsets = np.cumsum([0, *(len(part.real_s) for part in parts)])
    paths = [
        replace(part.paths, owner=part.paths.owner + offset)
        for part, offset in zip(parts, offsets, strict=False)
    ]
    return Observations(
        np.concatenate([part.real_s for part in parts]),
        np.concatenate([part.weight for part in parts]),
        np.concatenate([part.is_matched for part in parts]),
        join_paths(paths),
    )
