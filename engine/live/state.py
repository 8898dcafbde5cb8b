"""One version of live traffic, and the bytes that carry it between processes."""

import json
import struct
import zlib
from dataclasses import dataclass, field

import numpy as np

from engine.algorithms.oracle.model import LiveSummaries
from engine.algorithms.overlay.patch import Coverage, Patch, Pieces, patch_of
from engine.algorithms.potentials.model import LiveMetric
from engine.errors import BadIndexError
from engine.index.migration import with_todays_names
from engine.index.model import Index
from engine.network.traffic.live_rules import NO_RULES, LiveRules

FORMAT_VERSION = 2
_MAGIC = b"TIDEPTCH"
_HEAD = struct.Struct("<8sIII")  # Magic, format version, checksum of all that follows, JSON size
_ALIGNMENT = 8


@dataclass(frozen=True)
class LiveState:
    """One version of live traffic: the rules, and all that was computed from them."""

    version: int
    rules: LiveRules
    patches: dict[str, Patch]  # By vehicle; empty without rules
    live_metrics: dict[str, LiveMetric] = field(
        default_factory=dict
    )  # Likewise; they may lag behind
    live_summaries: dict[str, LiveSummaries] = field(default_factory=dict)


QUIET = LiveState(0, NO_RULES, {})


def encode_state(state: LiveState, index: Index) -> bytes:
    """Serializes a state: a head, JSON that names the arrays, and the arrays.

    Those with a value for every road or shortcut are left out, and rebuilt on reading.
    """
    arrays = state.rules.flatten("rules.")
    del arrays["rules.road_affected"]
    for name, patch in state.patches.items():
        arrays |= patch.pieces.flatten(f"{name}/pieces.") | patch.coverage.flatten(
            f"{name}/coverage."
        )
    for name, live_metrics in state.live_metrics.items():
        arcs = np.flatnonzero(live_metrics.least_s).astype(np.int32)
        sparse = live_metrics.replace(least_s=live_metrics.least_s[arcs])
        arrays |= sparse.flatten(f"{name}/live_metric.") | {f"{name}/live_metric.arc": arcs}
    for name, summaries in state.live_summaries.items():
        arrays |= summaries.flatten(f"{name}/live_summaries.")
    contents = {
        "identity": index.info["identity"],
        "version": state.version,
        "vehicles": list(state.patches),
        "arrays": [(name, array.dtype.str, array.shape) for name, array in arrays.items()],
    }
    text = json.dumps(contents).encode()
    parts = [text + b" " * (-(_HEAD.size + len(text)) % _ALIGNMENT)]
    for array in arrays.values():
        parts += [array.tobytes(), bytes(-array.nbytes % _ALIGNMENT)]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([_HEAD.pack(_MAGIC, FORMAT_VERSION, checksum, len(parts[0])), *parts])


def decode_state(data: bytes, index: Index) -> LiveState:
    """Reads a state of any patch format, and checks that it is whole and for this index."""
    if len(data) < _HEAD.size or not data.startswith(_MAGIC):
        raise BadIndexError("The published live traffic is not a Tideroute patch.")
    _, format_version, checksum, text_size = _HEAD.unpack_from(data)
    if not 1 <= format_version <= FORMAT_VERSION:
        raise BadIndexError(
            f"The published patch has format version {format_version}, and this Tideroute reads "
            f"versions 1 to {FORMAT_VERSION}. Run the same release as the worker."
        )
    if zlib.crc32(memoryview(data)[_HEAD.size :]) != checksum:
        raise BadIndexError("The published patch is damaged. Restart the worker to replace it.")
    offset = _HEAD.size + text_size
    contents = json.loads(data[_HEAD.size : offset])
    if contents["identity"] != index.info["identity"]:
        raise BadIndexError(
            f"The published patch is for the index {contents['identity']}, not for "
            f"{index.info['identity']}. Give the worker the same index."
        )
    arrays = {}
    for name, dtype, shape in contents["arrays"]:
        arrays[name] = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape)
        offset += arrays[name].nbytes + -arrays[name].nbytes % _ALIGNMENT
    if format_version == 1:
        arrays = with_todays_names(arrays)
    segments, topology = arrays["rules.segment"], index.topology
    affected = np.zeros(topology.roads.road_count if len(segments) else 0, np.bool_)
    affected[topology.segment_road[segments]] = True
    patches = {
        name: patch_of(
            Pieces.unflatten(arrays, f"{name}/pieces."),
            Coverage.unflatten(arrays, f"{name}/coverage."),
            len(index.vehicles[name].shortcuts.least_s),
        )
        for name in contents["vehicles"]
    }
    rules = LiveRules.unflatten(arrays | {"rules.road_affected": affected}, "rules.")
    live_metrics = {
        name: _live_metric(arrays, f"{name}/live_metric.", len(vehicle.bounds.timed.supergraph_arc))
        for name, vehicle in index.vehicles.items()
        if f"{name}/live_metric.arc" in arrays
    }
    live_summaries = {
        name: LiveSummaries.unflatten(arrays, f"{name}/live_summaries.")
        for name in index.vehicles
        if f"{name}/live_summaries.landmark_row" in arrays
    }
    return LiveState(contents["version"], rules, patches, live_metrics, live_summaries)


def _live_metric(arrays: dict[str, np.ndarray], prefix: str, arc_count: int) -> LiveMetric:
    sparse, least_s = LiveMetric.unflatten(arrays, prefix), np.zeros(arc_count, np.float32)
    least_s[arrays[f"{prefix}arc"]] = sparse.least_s
    return sparse.replace(least_s=least_s)
