import numpy as np
import pytest

from engine.core.clock.units import DAY_S, WEEK_S
from engine.core.parsing import text
from engine.errors import InputError
from engine.network.traffic.typical import NO_PATTERN
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from tests.engine.importers.traffic.reference import check_contract, seconds


def read(folder, content, **options):
    (folder / "map.tpgr").write_text(content)
    inputs = read_inputs(BuildOptions(str(folder / "map.tpgr"), **options))
    check_contract(inputs.traffic["car"])
    return inputs


@pytest.mark.parametrize(("period", "unit"), [(864_000, 0.1), (6_048_000, 0.1), (10_080, 60)])
def test_random_functions_are_stored_as_given(tmp_path, monkeypatch, period, unit):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 100)
    random = np.random.default_rng(period)
    arcs, content = [], ""
    for _ in range(40):
        times = np.sort(random.choice(24, random.integers(1, 8), replace=False)) * period // 24
        values = random.integers(0, 400, len(times))
        arcs.append((*random.integers(0, 9, 2), times, values))
        points = " ".join(map(str, np.column_stack([times, values]).ravel()))
        content += f"{arcs[-1][0]} {arcs[-1][1]} {len(times)} {points}\n"
    header = f"9 40 {sum(len(arc[2]) for arc in arcs)} {period}\n"
    inputs = read(tmp_path, header + content, time_unit_s=unit)
    roads, traffic = inputs.road_map.roads, inputs.traffic["car"]
    assert roads.node_id.tolist() == list(range(9))
    for arc, (tail, head, times, values) in enumerate(arcs):
        assert (roads.segment_tail[arc], roads.segment_head[arc]) == (tail, head)
        free_flow_s = inputs.road_map.vehicles["car"].free_flow_s[arc]
        assert free_flow_s == pytest.approx(values.min() * unit)
        assert (traffic.segment_pattern[arc] == NO_PATTERN) == (np.ptp(values) == 0)
        for time in random.uniform(0, WEEK_S, 20):
            expected = unit * np.interp(time / unit, times, values, period=period)
            assert seconds(traffic, arc, time) == pytest.approx(expected, rel=1e-6)


def test_a_fall_across_the_periods_end_is_waited_out(tmp_path):
    inputs = read(tmp_path, "2 1 3 86400\n0 1 3 100 10 86000 10 86300 5000\n", time_unit_s=1)
    assert seconds(inputs.traffic["car"], 0, DAY_S - 100) == pytest.approx(210)
    assert seconds(inputs.traffic["car"], 0, 0) == pytest.approx(110)
    assert inputs.summary["traffic"]["car"]["segments_repaired"] == 1


def test_a_time_given_twice_is_a_jump(tmp_path):
    traffic = read(tmp_path, "2 1 3 864000\n0 1 3 0 100 500 100 500 900\n").traffic["car"]
    assert [seconds(traffic, 0, time) for time in (49.9, 50)] == [10, 90]


def test_node_0_is_the_first_node_of_the_coordinates(tmp_path):
    (tmp_path / "map.co").write_text("v 2 3000000 4000000\nv 1 1000000 2000000\n")
    inputs = read(tmp_path, "2 1 1 864000\n0 1 1 0 5\n", coords=tmp_path / "map.co", timezone="UTC")
    assert inputs.road_map.roads.node_lon.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "must start with"),
        ("2 1 1 0\n0 1 1 0 5\n", "must start with"),
        ("2 1 1 86400\n0 1 1 0 5\n", "--time-unit 1 for a day, or 7 for a week"),
        ("2 1 1 864000\n", "announces 1 arcs but holds 0"),
        ("2 1 2 864000\n0 1 1 0 5\n", "announces 2 points but holds 1"),
        ("2 1 2 864000\n0 1 2 0 5 9\n", "line 2: an arc is"),
        ("2 1 0 864000\n0 1 0\n", "line 2: an arc is"),
        ("2 1 1 864000\n\n0 1 1 0 five\n", "line 3: 'five' is not a number"),
        ("2 1 1 864000\n0 2 1 0 5\n", "line 2: node ids"),
        ("2 1 1 864000\n0 0.5 1 0 5\n", "line 2: node ids"),
        ("2 1 1 864000\n0 1 1 864001 5\n", "line 2: times must lie"),
        ("2 2 3 864000\n0 1 1 0 5\n0 1 2 9 5 8 5\n", "line 3: the times of an arc must ascend"),
        ("2 1 3 864000\n0 1 3 9 5 9 6 9 7\n", "no more often"),
        ("2 1 1 864000\n0 1 1 0 -5\n", "line 2: a travel time"),
    ],
)
def test_bad_files_say_where(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
