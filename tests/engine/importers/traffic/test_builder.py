import numpy as np
import pytest

from engine.core.clock.units import DAY_S, WEEK_S
from engine.importers.traffic.builder import TrafficBuilder, free_flow_traffic
from engine.importers.traffic.periodic import PERIOD_OF_SLOTS, Curve, slot_curve
from engine.network.roads.roads import Driving
from engine.network.traffic.typical import NO_PATTERN
from tests.engine.importers.traffic.reference import HOUR, breakpoints, check_contract, seconds


def build(curves, scales):
    builder = TrafficBuilder(Driving(np.ones(len(curves), np.float32), None))
    ids = np.array([builder.add(curve) for curve in curves], np.int32)
    builder.assign(np.arange(len(curves)), np.array(scales, float), ids)
    traffic, counts = builder.finish()
    check_contract(traffic)
    return traffic, counts


def slots(values):
    return slot_curve(np.array(values, np.float32))


def slot_seconds(paces, scale, time):
    """Straight from the rule, before any waiting."""
    position = time / (PERIOD_OF_SLOTS[len(paces)] / len(paces))
    own = paces[int(position) % len(paces)]
    offset = position % 1 - 0.5
    other = paces[(int(position) + (1 if offset > 0 else -1)) % len(paces)]
    if np.isinf(own):
        return np.inf
    return scale * (own if np.isinf(other) else own + abs(offset) * (other - own))


def with_waiting(raw_seconds, times):
    """The best of all later departures among the times, which span two periods."""
    best, durations = np.inf, []
    for time in times[::-1]:
        best = min(best, time + raw_seconds(time))
        durations.append(best - time)
    return np.array(durations[::-1])


@pytest.mark.parametrize("seed", range(30))
def test_slots_agree_with_trying_every_later_departure(seed):
    random = np.random.default_rng(seed)
    paces = random.choice([1, 1.5, 4, 60, 900], random.choice([24, 96, 168])).astype(np.float32)
    paces[random.random(len(paces)) < random.choice([0, 0.1, 0.8])] = np.inf
    paces[random.integers(len(paces))] = 0.75
    scale = float(np.float32(random.choice([0, 0.3, 17.7, 400])))
    weekly = [slots([2] + [1] * 167)] * (seed % 2)  # Makes a daily curve tile
    traffic, _ = build([slots(paces), *weekly], [scale] + [1] * len(weekly))

    period = PERIOD_OF_SLOTS[len(paces)]
    grid = np.arange(4 * len(paces) + 1) * period / len(paces) / 2
    times = np.sort(np.concatenate([grid, random.uniform(0, period, 1500)]))
    expected = with_waiting(lambda time: slot_seconds(paces.tolist(), scale, time), times)
    day = random.integers(7) * period
    stored = [seconds(traffic, 0, day + time) for time in times[times < period]]
    np.testing.assert_allclose(stored, expected[times < period], rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_free_knots_agree_with_trying_every_later_departure(seed):
    random = np.random.default_rng(seed)
    ends = [end for end in (0, DAY_S) if random.random() < 0.5]
    distinct = np.unique([*ends, *random.integers(1, DAY_S, random.integers(2, 9))]).astype(float)
    knot_times = np.repeat(distinct, random.choice([1, 1, 2], len(distinct)))
    values = random.uniform(0, random.choice([100, 30_000, 200_000]), len(knot_times))
    values = values.astype(np.float32)
    weekly = [slots([2] + [1] * 167)] * (seed % 2)
    traffic, _ = build([Curve(DAY_S, knot_times, values), *weekly], [1] + [1] * len(weekly))

    unrolled = [
        (time + day * DAY_S, float(value))
        for day in range(-2, 4)
        for time, value in zip(knot_times, values, strict=True)
    ]
    # Where 0 and the period bring more than two knots together, the inner ones never hold.
    triples = zip(unrolled, unrolled[1:], unrolled[2:], strict=False)
    unrolled = [knot for before, knot, after in triples if before[0] < after[0]]
    for time in random.uniform(0, DAY_S, 300):
        at_once = time + np.interp(time, *zip(*unrolled, strict=True))
        later = min(start + value for start, value in unrolled if start > time)
        expected = min(at_once, later) - time
        stored = seconds(traffic, 0, time + random.integers(7) * DAY_S)
        assert stored == pytest.approx(expected, abs=3e-7 * float(values.max()))


def test_waiting_starts_at_the_exact_crossing():
    # Leaving at 2000 arrives at 2100. The rising arrival 100 + 4t gets there at t = 500.
    curve = Curve(DAY_S, np.array([0.0, 1000, 2000]), np.array([100, 3100, 100], np.float32))
    traffic, counts = build([curve], [1])
    times, values = breakpoints(traffic.patterns, 0)
    assert times.tolist() == [0, 500, 1000, 2000, DAY_S]
    assert values.tolist() == [100, 1600, 1100, 100, 100]
    assert counts["segments_repaired"] == 1


def test_only_segments_long_enough_to_break_the_order_are_repaired():
    traffic, counts = build([slots([11] + [1] * 23)] * 5, [10, 20, 360, 500, 500])
    assert counts == {"segments_with_traffic": 5, "patterns": 2, "segments_repaired": 2}
    assert traffic.segment_scale.tolist() == [10, 20, 360, 1, 1]


def test_input_that_already_waits_is_not_counted_for_its_rounding():
    values = np.array([1024.1, 24.1], np.float32)
    assert float(values[0]) - float(values[1]) != 1000
    curves = [
        Curve(DAY_S, np.array([0.0, 1000]), values + np.float32(step / 7)) for step in range(20)
    ]
    assert build(curves, [1] * 20)[1]["segments_repaired"] == 0


def test_tiled_days_keep_equal_spacing_and_equal_curves_are_stored_once():
    day = [1] * 8 + [2] + [1] * 14 + [3]
    traffic, _ = build([slots(day), slots(day * 7), slots([2] * 96)], [5, 7, 9])
    assert traffic.segment_pattern.tolist() == [0, 0, NO_PATTERN]
    assert traffic.segment_scale.tolist() == [5, 7, 18]
    assert traffic.patterns.times.tolist() == [0, *((np.arange(168) + 0.5) * HOUR), WEEK_S]


def test_free_flow_has_no_patterns():
    traffic = free_flow_traffic(Driving(np.array([3, 0, np.inf], np.float32), None))
    assert traffic.segment_scale.tolist() == [3, 0, np.inf]
    assert traffic.segment_pattern.tolist() == [NO_PATTERN] * 3
    assert traffic.patterns.first_value.tolist() == [0]
    assert traffic.patterns.period_s == DAY_S
