"""Places the names of roads in a tile."""

import math
from typing import NamedTuple

import numpy as np

from engine.core.base.arrays import Float64Table, Int32Array, UInt8Array
from engine.core.geo.mercator import TILE_PIXELS, TileId
from engine.index.model import Index
from engine.queries.tiles.zoom_levels import DisplayKind

_FIRST_ZOOM = {
    DisplayKind.HIGHWAY: 12,
    DisplayKind.PRIMARY: 14,
    DisplayKind.SECONDARY: 14,
    DisplayKind.TERTIARY: 15,
}
_ALL_FROM_ZOOM = 16
_EDGE_PIXELS = 24
_MOST_LABELS, _LONGEST_TEXT = 60, 60


class RoadLabel(NamedTuple):
    """A road's name or number, and where in the tile it stands."""

    text: str
    x: int
    y: int
    angle: float  # Clockwise, in radians, and never upside down
    room: int  # The pixels that its road spans
    is_ref: bool  # A road's number, which stands upright


def labels_of(
    index: Index,
    at: TileId,
    road_kinds: UInt8Array,
    segments: Int32Array,
    tail: Float64Table,
    head: Float64Table,
) -> list[RoadLabel]:
    """Returns a label for each name in the tile, those of the larger roads first.

    `tail` and `head` are the segments' ends in pixels. The page leaves out labels that do not fit.
    """
    roads, road = index.topology.roads, index.topology.segment_road[segments]
    kind, name, ref = road_kinds[road], roads.road_name[road], roads.road_ref[road]
    text = np.where((name == 0) | ((kind == DisplayKind.HIGHWAY) & (ref != 0)), ref, name)
    is_due = np.array([_FIRST_ZOOM.get(each, _ALL_FROM_ZOOM) <= at.zoom for each in DisplayKind])
    middle = (tail + head) / 2
    is_inside = (abs(middle - TILE_PIXELS / 2) < TILE_PIXELS / 2 - _EDGE_PIXELS).all(axis=1)
    rows = np.flatnonzero(is_due[kind] & (text != 0) & is_inside)
    texts, first = np.unique(text[rows], return_index=True)
    labels = []
    for each in texts[np.argsort(first)][:_MOST_LABELS]:
        own = rows[text[rows] == each]
        is_ref = bool(each == ref[own[0]])
        words = index.texts[each].partition(";")[0] if is_ref else index.texts[each]
        labels.append(_placed(words[:_LONGEST_TEXT], is_ref, tail[own], head[own]))
    return labels


def _placed(text: str, is_ref: bool, tail: Float64Table, head: Float64Table) -> RoadLabel:
    """Puts a label on the most central of a road's segments, turned along those around it."""
    middle, span = (tail + head) / 2, (head - tail) @ np.array([1, 1j])
    anchor = middle[np.hypot(*(middle - middle.mean(axis=0)).T).argmin()]
    near = span[np.hypot(*(middle - anchor).T) <= 3 * len(text)]
    # Squaring doubles the angles, so that opposite directions agree.
    angle = 0.0 if is_ref else np.angle((near**2 / np.maximum(abs(near), 1e-9)).sum()) / 2
    room = math.hypot(*np.ptp(np.vstack([tail, head]), axis=0))
    return RoadLabel(
        text, round(anchor[0]), round(anchor[1]), round(float(angle), 3), round(room), is_ref
    )
