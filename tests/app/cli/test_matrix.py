"""`tideroute matrix`, on the real engine."""

from datetime import datetime

import numpy as np
import pytest

from engine import Options, Router
from engine.errors import TiderouteError
from tests.app.cli.matrices import MORNING, SEA, computed, points_file, scattered
from tests.app.cli.processes import failure_of, running
from tests.app.cli.test_commands import invoke, output_of
from tests.workers.rig import eventually
from workers.cluster import blocks as matrix_blocks


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(matrix_blocks, "SEARCHES_PER_BLOCK", 3)


@pytest.fixture
def stops(tmp_path):
    return points_file(tmp_path / "stops.csv", scattered(8))


@pytest.fixture
def calls(monkeypatch):
    """The keywords of each call of `Router.matrix`."""
    calls, matrix = [], Router.matrix

    def recording(*arguments, **keywords):
        calls.append(keywords)
        return matrix(*arguments, **keywords)

    monkeypatch.setattr(Router, "matrix", recording)
    return calls


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("field", ["depart_at", "arrive_by"])
def test_blocks_give_the_matrix_of_one_call(demo_index, tmp_path, field, exact):
    sources, targets = [*scattered(7), SEA], [*scattered(4, seed=1), SEA, *scattered(2)]
    files = points_file(tmp_path / "s.csv", sources), points_file(tmp_path / "t.csv", targets)
    flags = ["--" + field.replace("_", "-"), MORNING, *["--exact"] * exact]
    array, result = computed(demo_index, *files, *flags)
    whole = Router.open(demo_index).matrix(
        sources, targets, **{field: datetime.fromisoformat(MORNING)}, options=Options(exact=exact)
    )
    np.testing.assert_array_equal(array, [whole.durations_s, whole.distances_m])
    first, second = (line for line in result.stderr.splitlines() if line.startswith("Unmatched"))
    assert "s.csv, line 9, id 'p7': No road" in first and "t.csv, line 6, id 'p4'" in second
    assert f"{field}: {MORNING}:00+00:00" in result.stdout
    assert "unmatched points: 2\n  cells without a route: 14\n" in result.stdout


def test_a_point_that_is_source_and_target_is_reported_once(demo_index, tmp_path):
    array, result = computed(demo_index, points_file(tmp_path / "s.csv", [*scattered(1), SEA]))
    np.testing.assert_array_equal(array[0], [[0, np.nan], [np.nan, np.nan]])
    assert result.stderr.count("Unmatched") == 1


def test_now_is_fixed_once(demo_index, stops, calls, monkeypatch):
    ticks = iter(range(1_800_000_000, 1_900_000_000))
    monkeypatch.setattr(
        "engine.core.clock.instants.time", type("Clock", (), {"time": ticks.__next__})
    )
    computed(demo_index, stops)
    assert [call["depart_at"].timestamp() for call in calls] == [1_800_000_000] * 3


def test_every_option_reaches_the_engine(demo_index, stops, calls):
    sizes = ["--height-m", 2, "--width-m", 1.8, "--length-m", 5, "--weight-t", 3.5]
    computed(demo_index, stops, "--vehicle", "car", "--exact", *sizes)
    assert calls[0]["options"] == Options("car", True, True, 2, 1.8, 5, 3.5)


def test_a_graph_without_coordinates(tmp_path):
    graph, index, nodes = tmp_path / "line.gr", tmp_path / "index", tmp_path / "nodes.csv"
    graph.write_text("p sp 3 2\na 1 2 10\na 2 3 25\n")
    nodes.write_text("id,node\n=a,1\nb,3\n")
    output_of("build", graph, "-o", index)
    output_of("matrix", index, nodes, "-o", tmp_path / "m.csv")
    rows = (tmp_path / "m.csv").read_text().splitlines()[1:]
    assert rows == ["'=a,'=a,0.0,", "'=a,b,3.5,", "b,'=a,,", "b,b,0.0,"]


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--depart-at", "soon"),
        ("--arrive-by", "0001-01-01"),
        ("--vehicle", "bicycle"),
        ("--height-m", "nan"),
        ("--weight-t", "0"),
    ],
)
def test_a_bad_option_names_its_flag(demo_index, stops, flag, value):
    with pytest.raises(TiderouteError, match=f"^{flag}: "):
        computed(demo_index, stops, flag, value)
    assert list(stops.parent.iterdir()) == [stops]


def test_wrong_usage(stops):
    for arguments, complaint in [
        (["-o", "m.xlsx"], "must end in"),
        (["-o", stops], "is a points file"),
        (["-o", "m.csv", "--cluster", ""], "scheduler's address"),
        (["-o", "m.csv", "--depart-at", MORNING, "--arrive-by", MORNING], "not both"),
    ]:
        result = invoke("matrix", "index", stops, *arguments)
        assert result.exit_code == 2 and complaint in result.stderr


def test_ctrl_c_leaves_nothing(demo_index, tmp_path):
    stops = points_file(tmp_path / "stops.csv", scattered(20_000))
    few = points_file(tmp_path / "few.csv", scattered(20))
    with running("matrix", demo_index, stops, few, "--exact", "-o", tmp_path / "m.csv") as command:
        eventually(lambda: any(draft.stat().st_size for draft in tmp_path.glob(".m.csv.*")))
        command.press_ctrl_c()
        assert command.finish() == 130
    assert set(tmp_path.iterdir()) == {stops, few}


def test_a_full_disk_leaves_nothing(demo_index, tmp_path):
    stops = points_file(tmp_path / "stops.csv", scattered(40))
    limited = (
        "import resource; from app.cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)); main()"
    )
    arguments = "matrix", demo_index, stops, "-o", tmp_path / "m.csv"
    assert "m.csv cannot be written" in failure_of(*arguments, program=("-c", limited))
    assert list(tmp_path.iterdir()) == [stops]
