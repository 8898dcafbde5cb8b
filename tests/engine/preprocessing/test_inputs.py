import csv
import heapq
import json
import math
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from engine.core.base.arrays import offsets_of
from engine.errors import InputError
from engine.preprocessing.inputs import fingerprint, read_inputs
from engine.preprocessing.options import BuildOptions
from tests.engine.importers.traffic.reference import GRAPH, check_contract, seconds

FILE = Path("table.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("map.gr", "map.osm", "table.csv"):
        Path(name).write_text(GRAPH)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "absent.gr"}, "absent.gr does not exist"),
        ({"source": "."}, "is a folder"),
        ({"source": "table.csv"}, "A source ends in"),
        ({"source": "map.osm", "coords": FILE}, "--coords is only for"),
        ({"source": "map.osm", "time_unit_s": 1}, "--time-unit is only for"),
        ({"typical": (Path("absent.csv"),)}, "absent.csv does not exist"),
        ({"typical": (FILE,)}, "Add --coords"),
        ({"patterns": FILE}, "--patterns needs --assignments"),
        ({"assignments": FILE}, "--assignments needs --patterns"),
        ({"vehicles": ("car", "bus")}, "'bus' is not available. Use car or truck"),
        ({"bans": FILE}, "--bans gives areas.* Add --coords"),
        ({"bans": Path("europe-2018")}, "europe-2018 does not exist"),
        ({"vehicles": ()}, "needs a vehicle"),
        ({"timezone": "Europe/Lisboa"}, "Did you mean Europe/Lisbon"),
        ({"timezone": "new york"}, "Did you mean America/New_York"),
        ({"timezone": "GMT+1"}, "Give an IANA name"),
        ({"timezone": ""}, "Give an IANA name"),
        ({"timezone": "localtime"}, "unknown"),
        *[({"epsilon": value}, "--epsilon must") for value in (0, 1e-9, -1, 0.11, math.nan)],
        *[({"time_unit_s": value}, "--time-unit must") for value in (0, math.inf, math.nan)],
    ],
)
@pytest.mark.parametrize("use", [read_inputs, fingerprint])
def test_bad_options_say_what_to_change(use, options, message):
    with pytest.raises(InputError, match=message):
        use(BuildOptions(**{"source": "map.gr"} | options))


def test_a_pipe_is_refused_without_waiting_for_it():
    os.mkfifo("pipe.gr")
    with pytest.raises(InputError, match="is a pipe"):
        read_inputs(BuildOptions("pipe.gr"))


def test_the_zone_is_given_or_looked_up_or_utc():
    porto = "".join(f"v {node} {-8_610_000 + node} 41150000\n" for node in (1, 2, 3))
    FILE.write_text(porto + "v 4 100000000 0\n")  # A stray node does not move the centre
    assert read_inputs(BuildOptions("map.gr", epsilon=0.1)).timezone == "UTC"
    assert read_inputs(BuildOptions("map.gr", FILE)).timezone == "Europe/Lisbon"
    assert read_inputs(BuildOptions("map.gr", FILE, timezone="asia/tokyo")).timezone == "Asia/Tokyo"


def test_the_fingerprint_follows_content_and_options_but_not_place():
    other = Path(shutil.copy(FILE, "other.csv"))
    base = BuildOptions("map.gr", FILE, typical=(FILE, other))
    changes = [
        {},
        {"coords": other},
        {"time_unit_s": 1},
        {"typical": (other, FILE)},
        {"patterns": FILE, "assignments": FILE},
        {"timezone": "UTC"},
        {"epsilon": 0.01},
        {"label": "Town"},
    ]
    seen = {fingerprint(replace(base, **change)) for change in changes}
    Path("moved").mkdir()
    assert fingerprint(replace(base, source=shutil.copy("map.gr", "moved"))) == fingerprint(base)
    for path in (Path("map.gr"), FILE, other):
        path.write_text(GRAPH.replace("600", "601"))
        seen.add(fingerprint(base))
    assert len(seen) == len(changes) + 3


def earliest_arrival(roads, traffic, source, target, departure):
    order = np.argsort(roads.segment_tail, kind="stable")
    first = offsets_of(roads.segment_tail[order], len(roads.node_id))
    queue, settled = [(departure, source)], set()
    while True:
        time, node = heapq.heappop(queue)
        if node == target:
            return time
        if node not in settled:
            settled.add(node)
            for segment in order[first[node] : first[node + 1]].tolist():
                if (head := int(roads.segment_head[segment])) not in settled:
                    heapq.heappush(queue, (time + seconds(traffic, segment, time), head))


@pytest.mark.parametrize(("name", "count"), [("manhattan", 30), ("ny", 5)])
def test_stored_traffic_reproduces_the_reference_trips(shared, name, count):
    options = BuildOptions(str(shared / "graphs/manhattan.tpgr.gz"))
    if name == "ny":
        options = BuildOptions(
            str(shared / "graphs/ny.gr.gz"),
            patterns=shared / "traffic/patterns.csv",
            assignments=shared / "traffic/ny.assignments.csv.gz",
        )
    inputs = read_inputs(options)
    roads = inputs.road_map.roads
    with (shared / f"reference/{name}.trips.csv").open() as file:
        trips = [[float(cell) for cell in row] for row in list(csv.reader(file))[1 : count + 1]]
    for *ends, departure, duration in trips:
        source, target = np.searchsorted(roads.node_id, ends).tolist()
        arrival = earliest_arrival(roads, inputs.traffic["car"], source, target, departure)
        assert arrival - departure == pytest.approx(duration, abs=0.01)


def test_wide_speeds_apply_to_a_real_map(shared):
    speeds = shared / "traffic/baltimore.typical.csv.gz"
    inputs = read_inputs(BuildOptions(str(shared / "maps/baltimore.osm.pbf"), typical=(speeds,)))
    check_contract(inputs.traffic["car"])
    report = json.loads(json.dumps(inputs.summary))["traffic"]["car"]["files"][0]
    assert report["matched"] + report["unmatched"] == 6859
    assert report["matched"] > 6700
    assert inputs.timezone == "America/New_York"
