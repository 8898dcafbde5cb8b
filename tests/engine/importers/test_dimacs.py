import gzip

import numpy as np
import pytest

from engine.core.parsing import text
from engine.errors import InputError
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions

GRAPH = "c a town\np sp 4 4\na 1 2 15\nc between\na 1 2 0\n\na 2 2 7\n a\t2  3 2.5\n"
COORDINATES = "p aux sp co 4\nv 2 0 61000000\nv 1 0 60000000\nv 3 1000 61000000\nv 4 -5 -5\n"


def read(folder, graph=GRAPH, coordinates=None, **options):
    (folder / "map.gr.gz").write_bytes(gzip.compress(graph.encode(), mtime=0))
    if coordinates is not None:
        options["coords"] = folder / "map.co"
        options["coords"].write_text(coordinates)
    return read_inputs(BuildOptions(str(folder / "map.gr.gz"), timezone="UTC", **options)).road_map


@pytest.mark.parametrize("block", [5, text.BLOCK_CHARACTERS])
def test_parallel_arcs_loops_zero_times_and_isolated_nodes_stay(tmp_path, monkeypatch, block):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    road_map = read(tmp_path)
    roads, car = road_map.roads, road_map.vehicles["car"]
    assert roads.node_id.tolist() == [1, 2, 3, 4]
    assert roads.road_tails().tolist() == [0, 0, 1, 1]
    assert roads.road_heads().tolist() == [1, 1, 1, 2]
    assert car.free_flow_s.tolist() == pytest.approx([1.5, 0, 0.7, 0.25])
    assert car.turns is None
    assert not roads.has_coordinates
    assert np.isnan(roads.segment_length_m).all()
    assert road_map.summary == {"nodes": 4, "arcs": 4, "loops": 1, "isolated nodes": 1}


def test_coordinates_give_great_circle_lengths(tmp_path):
    road_map = read(tmp_path, coordinates=COORDINATES, time_unit_s=2)
    assert road_map.roads.node_lat.tolist() == [60, 61, 61, -0.000005]
    degree_m = 111_195.08
    lengths = [degree_m, degree_m, 0, degree_m / 1000 * np.cos(np.radians(61))]
    assert road_map.roads.segment_length_m.tolist() == pytest.approx(lengths)
    assert road_map.vehicles["car"].free_flow_s[0] == 30


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("", "must start with 'p sp"),
        ("a 1 2 3\n", "must start with 'p sp"),
        ("p sp 2 0\n", "at least one arc"),
        ("p sp 2000000000 1\na 1 2 3\n", "too many"),
        ("p sp 2 2\na 1 2 3\n", "announces 2 arcs but holds 1. It is truncated"),
        ("p sp 2 1\na 1 2 3\na 2 1 3\n", "holds 2"),
        ("p sp 2 2\na 1 2 3\n\na 2 1", "line 4: 'a 2 1' is not of the form a FROM TO TIME"),
        ("p sp 2 1\nv 1 2 3\n", "line 2"),
        ("p sp 2 1\na 1.5 2 3\n", "line 2"),
        ("p sp 2 1\na 0 1 3\n", "line 2: node ids must lie between 1 and 2"),
        ("p sp 2 1\na 1 3 3\n", "line 2: node ids"),
        ("p sp 2 1\na 1 2 -3\n", "line 2: a travel time"),
        ("p sp 2 1\na 1 2 nan\n", "line 2: a travel time"),
        ("p sp 2 1\na 1 2 1e300\n", "line 2: a travel time"),
    ],
)
def test_bad_graphs_say_where(tmp_path, graph, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, graph)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("v 4 -5 -5\n", "", "truncated"),
        ("co 4\n", "co 5\nv 5 0 0\n", "belongs to this graph"),
        ("p aux sp co 4", "p sp 4 4", "where 'p aux sp co NODES' belongs"),
        ("v 4", "v 3", "line 4: this node is given again"),
        ("v 4", "v 0", "line 5: node ids"),
        ("-5 -5", "-8.6 41.1", "line 5.*millionths"),
        ("-5 -5", "37000000 -122000000", "line 5: give longitude, then latitude"),
    ],
)
def test_bad_coordinates_say_where(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, coordinates=COORDINATES.replace(old, new))
