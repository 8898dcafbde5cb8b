"""Slow, obvious readings of stored traffic, and small maps to apply files to."""

from bisect import bisect_right

import numpy as np

from engine.core.clock.units import DAY_S, WEEK_S
from engine.network.traffic.typical import NO_PATTERN
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions

HOUR = 3600
# 1 <=> 2 => 3 -> 4, where 2 => 3 is two parallel arcs. Nodes lie 0.01 degrees apart.
GRAPH = "p sp 4 5\na 1 2 600\na 2 1 600\na 2 3 500\na 2 3 900\na 3 4 0\n"
COORDINATES = "".join(f"v {node} {node * 10_000} 0\n" for node in range(1, 5))
LENGTH_M = 1111.9508


def row(*cells):
    return ",".join(map(str, cells)) + "\n"


def load(folder, *, typical=(), graph=GRAPH, name="map.gr", **texts):
    """The car's traffic and its summary, from the texts of the files."""

    def write(name, text):
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return folder / name

    options = BuildOptions(
        source=str(write(name, graph)),
        coords=write("map.co", COORDINATES),
        typical=tuple(write(f"typical{place}.csv", text) for place, text in enumerate(typical)),
        timezone="UTC",
        **{option: write(f"{option}.csv", text) for option, text in texts.items()},
    )
    inputs = read_inputs(options)
    check_contract(inputs.traffic["car"])
    return inputs.traffic["car"], inputs.summary["traffic"]["car"]


def breakpoints(patterns, pattern):
    values = patterns.values[patterns.first_value[pattern] : patterns.first_value[pattern + 1]]
    return patterns.times[patterns.first_time[pattern] :][: len(values)], values.astype(float)


def seconds(traffic, segment, time):
    scale, pattern = float(traffic.segment_scale[segment]), traffic.segment_pattern[segment]
    if pattern == NO_PATTERN:
        return scale
    times, values = breakpoints(traffic.patterns, pattern)
    time %= traffic.patterns.period_s
    piece = bisect_right(times, time) - 1
    share = (time - times[piece]) / (times[piece + 1] - times[piece])
    return scale * (values[piece] + share * (values[piece + 1] - values[piece]))


def check_contract(traffic):
    """What engine.network.traffic.typical promises to the kernels."""
    period = traffic.patterns.period_s
    assert period in (DAY_S, WEEK_S)
    assert (traffic.segment_scale >= 0).all()
    for scale, pattern in zip(traffic.segment_scale, traffic.segment_pattern, strict=True):
        if pattern != NO_PATTERN:
            times, values = breakpoints(traffic.patterns, pattern)
            assert times[0] == 0 < times[1]
            assert times[-2] < times[-1] == period
            assert (np.diff(times) >= 0).all()
            assert (times[2:] > times[:-2]).all()
            assert np.isfinite(values).all()
            assert 0 <= values.min() < values.max()
            assert values[-1] <= values[0]
            assert np.diff(times + float(scale) * values).min() >= -1e-9
