"""Collects curves and their segments from any number of inputs into one `TypicalTraffic`."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array, Int64Array
from engine.core.clock.units import DAY_S
from engine.importers.traffic.fifo import repair_by_waiting, steepest_fall
from engine.importers.traffic.periodic import Curve
from engine.network.roads.roads import Driving
from engine.network.traffic.typical import NO_PATTERN, Patterns, TypicalTraffic

_VALUES_PER_BLOCK = 1 << 23  # So large that its memory returns to the system when it is freed


def free_flow_traffic(driving: Driving) -> TypicalTraffic:
    """Returns traffic in which every segment always takes its free-flow time."""
    return TrafficBuilder(driving).finish()[0]


def last_of_each(keys: NDArray[np.integer]) -> Int64Array:
    """Returns the position of each distinct key's last occurrence, by ascending key."""
    return len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]


def factor_out(seconds: Float64Array) -> tuple[float, Float32Array]:
    """Splits travel times into a scale and multiples of it, so that equal shapes become equal."""
    scale = float(seconds.min())
    if scale < 1e-6:
        scale = 1.0
    return scale, (seconds / scale).astype(np.float32)


class TrafficBuilder:
    """Gives each segment a scale and a shared curve, whose product is its travel time.

    A segment that gets none keeps its free-flow time.
    """

    def __init__(self, driving: Driving) -> None:
        self._scale = driving.free_flow_s.astype(np.float32)
        self._curve = np.full(len(self._scale), NO_PATTERN, np.int32)
        self._given = np.zeros(len(self._scale), bool)
        self._curves: list[Curve] = []
        self._ids: dict[tuple[float, bytes, bytes], int] = {}
        self._times: dict[bytes, bytes] = {}
        self._free_block = np.empty(0, np.float32)

    def add(self, curve: Curve) -> int:
        """Stores a curve and returns its id, which is the same for equal curves."""
        times = curve.times.tobytes()
        times = self._times.setdefault(times, times)
        key = curve.period_s, times, _digest(curve.values)
        curve_id = self._ids.setdefault(key, len(self._curves))
        if curve_id == len(self._curves):
            stored = np.frombuffer(times, np.float64), self._keep(curve.values)
            self._curves.append(Curve(curve.period_s, *stored))
        return curve_id

    def assign(
        self, segments: NDArray[np.integer], scales: NDArray[np.floating], curves: Int32Array
    ) -> int:
        """Gives segments their scales and curves, and returns how many earlier ones that overrides.

        The last assignment of a segment wins.
        """
        last = last_of_each(segments)
        chosen = segments[last]
        overrides = len(segments) - len(chosen) + int(self._given[chosen].sum())
        self._scale[chosen], self._curve[chosen] = scales[last], curves[last]
        self._given[chosen] = True
        return overrides

    def assign_default(
        self, segments: NDArray[np.integer], scales: NDArray[np.floating], curves: Int32Array
    ) -> None:
        """Gives segments the times that hold unless `assign` names them. Call it before that."""
        self._scale[segments], self._curve[segments] = scales, curves

    def assigned(self) -> BoolArray:
        """Marks the segments that `assign` has named."""
        return self._given

    def finish(self) -> tuple[TypicalTraffic, dict[str, int]]:
        """Returns the traffic, repaired to be FIFO, and its counts for the summary.

        The builder cannot be used afterwards.
        """
        self._fold_constants()
        repaired = self._repair()
        varying = self._curve != NO_PATTERN
        patterns, pattern_of_curve = self._pack(np.unique(self._curve[varying]))
        segment_pattern = np.full(len(varying), NO_PATTERN, np.int32)
        segment_pattern[varying] = pattern_of_curve[self._curve[varying]]
        counts = {
            "segments_with_traffic": int(self._given.sum()),
            "patterns": len(patterns.first_value) - 1,
            "segments_repaired": repaired,
        }
        traffic = TypicalTraffic(
            segment_scale=self._scale, segment_pattern=segment_pattern, patterns=patterns
        )
        return traffic, counts

    def _keep(self, values: Float32Array) -> Float32Array:
        """Copies the values into a large shared block, and returns the copy."""
        if len(values) > len(self._free_block):
            self._free_block = np.empty(max(len(values), _VALUES_PER_BLOCK), np.float32)
        kept, self._free_block = self._free_block[: len(values)], self._free_block[len(values) :]
        kept[:] = values
        return kept

    def _per_segment(self, per_curve: list[float], without_curve: float) -> Float64Array:
        return np.array([*per_curve, without_curve])[self._curve]  # NO_PATTERN picks the last

    def _fold_constants(self) -> None:
        """Replaces each constant curve by a scale alone."""
        lowest = self._per_segment([curve.values.min() for curve in self._curves], 1.0)
        highest = self._per_segment([curve.values.max() for curve in self._curves], 1.0)
        constant = (lowest == highest) | ((self._scale == 0) & np.isfinite(highest))
        self._scale[constant] *= lowest[constant]
        self._curve[constant] = NO_PATTERN

    def _repair(self) -> int:
        """Makes every segment's function FIFO, and returns on how many the input was at fault.

        A wait does not scale with the segment, so a repaired curve holds seconds and has the scale
        1.
        """
        falls = self._per_segment([steepest_fall(curve) for curve in self._curves], 0.0)
        with np.errstate(invalid="ignore"):
            segments = np.flatnonzero(np.isinf(falls) | (falls * self._scale > 1))
        cases = np.column_stack([self._curve[segments], self._scale[segments]])
        distinct, case_of_segment = np.unique(cases, axis=0, return_inverse=True)
        curves, at_fault = np.zeros(len(distinct), np.int32), np.zeros(len(distinct), bool)
        for case, (curve_id, scale) in enumerate(distinct.tolist()):
            curve, at_fault[case] = repair_by_waiting(self._curves[int(curve_id)], scale)
            curves[case] = self.add(curve)
        self._scale[segments], self._curve[segments] = 1, curves[case_of_segment]
        return int(at_fault[case_of_segment].sum())

    def _pack(self, used: Int32Array) -> tuple[Patterns, Int32Array]:
        """Packs the used curves into `Patterns` of one period, and returns each curve's pattern.

        It lets go of each curve once it is packed, so that they are not all in memory twice.
        """
        period_s = max((self._curves[curve_id].period_s for curve_id in used), default=DAY_S)
        pattern_of_curve = np.full(len(self._curves), NO_PATTERN, np.int32)
        time_starts: dict[bytes, int] = {}
        patterns: dict[tuple[int, bytes], int] = {}
        curves, self._curves = {curve_id: self._curves[curve_id] for curve_id in used}, []
        most = sum((len(c.values) + 2) * round(period_s / c.period_s) for c in curves.values())
        values, first_value, time_count = np.empty(most, np.float32), [0], 0
        for curve_id in used:
            curve = curves.pop(curve_id).tiled(period_s).with_ends()
            start = time_starts.setdefault(curve.times.tobytes(), time_count)
            if start == time_count:
                time_count += len(curve.times)
            pattern = patterns.setdefault((start, _digest(curve.values)), len(patterns))
            pattern_of_curve[curve_id] = pattern
            if pattern == len(first_value) - 1:
                first_value.append(first_value[-1] + len(curve.values))
                values[first_value[-2] : first_value[-1]] = curve.values
        packed = Patterns(
            period_s=period_s,
            first_time=np.array([start for start, _ in patterns], np.int64),
            first_value=np.array(first_value, np.int64),
            times=np.frombuffer(bytearray().join(time_starts), np.float64),
            values=values[: first_value[-1]],
        )
        return packed, pattern_of_curve


def _digest(values: Float32Array) -> bytes:
    return hashlib.sha256(values.tobytes()).digest()
