import gzip
import io
import pickle
import sys
import tempfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from engine.core.parsing.rows import WRONG_WIDTH
from engine.errors import InputError
from engine.importers.logs import grouping, reading
from engine.importers.logs.gpx_file import NOT_IN_TRACK
from engine.importers.logs.model import ACCURACY_M, BEARING, SPEED_KMH, TIME
from tests.engine.importers.logs.files import ENDS, FIXES, LISBON, TRIPS, read, reasons, traces_in

T = 1_800_000_000  # 2027-01-15T08:00Z
PLAIN = f"{FIXES}a,{T + 15},-8.61,41.11\nb,{T},-8.7,41.2\na,{T},-8.6,41.1\n"
EXPECTED = {"a": [[-8.6, 41.1, T], [-8.61, 41.11, T + 15]], "b": [[-8.7, 41.2, T]]}
GPX = """<?xml version="1.0"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2020-01-01</time></metadata>
<wpt lat="1" lon="2"><name>depot</name></wpt>
<trk><name>a</name><trkseg>
<trkpt lat="41.1" lon="-8.6"><time>2027-01-15T08:00:00Z</time>
<extensions><x:speed xmlns:x="x">10</x:speed></extensions></trkpt></trkseg><trkseg>
<trkpt lat="41.11" lon="-8.61"><ele>9</ele><time>2027-01-15T08:00:15Z</time></trkpt></trkseg></trk>
<trk><name>b</name><trkseg><trkpt lat="41.2" lon="-8.7"><time>2027-01-15T08:00:00</time></trkpt>
</trkseg></trk></gpx>"""


def parquet(**columns):
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file)
    return file.getvalue()


def parquet_fixes(zone):
    times = [datetime.fromtimestamp(T + late, UTC).replace(tzinfo=zone) for late in (15, 0, 0)]
    names = pyarrow.array(["a", "b", "a"]).dictionary_encode()
    return parquet(vehicle=names, time=times, lon=[-8.61, -8.7, -8.6], lat=[41.11, 41.2, 41.1])


FORMS = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode()),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "spreadsheet": "Fleet report\r\n\r\n" + PLAIN.replace(",", ";").replace(".", ",") + ";;;\n",
    "quoted": "\n".join('"' + row.replace(",", '","') + '"' for row in PLAIN.split()),
    "names": PLAIN.replace(FIXES, "Device ID, Timestamp, Longitude (deg), LATITUDE\n"),
    "joined": PLAIN + "# more\n" + PLAIN,
    "gpx": GPX,
    "gzipped gpx": gzip.compress(GPX.encode("utf-8-sig")),
    "parquet": parquet_fixes(UTC),
    "gzipped parquet with local times": gzip.compress(parquet_fixes(None)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_traces(tmp_path, form):
    log, blocks = read(tmp_path, FORMS[form])
    traces = traces_in(pickle.loads(pickle.dumps(blocks)))
    assert {name: rows[:, :3].tolist() for name, rows in traces.items()} == EXPECTED
    assert (log.kind, log.has_trips, log.report.matched) == ("fixes", False, 3)


def test_every_row_is_accounted_for(tmp_path):
    rows = {
        f"a,{T},-8.6,41.1": grouping.REPEATED,
        f"a,{T},-8.5,41.1": grouping.SAME_TIME,
        f"a,{T + 1},0,0": reading.ZERO_ZERO,
        f"a,{T + 2},35.6,139.7": reading.SWAPPED,
        f"a,{T + 3},530000,4550000": reading.OFF_EARTH,
        f"a,{T + 4},,41.1": reading.BAD_COORDINATE,
        "a,never,0,0": reading.BAD_TIME,
        f",{T},-8.6,41.1": reading.BAD_NAME,
        f"a,{T + 5},-8,6,41,1": WRONG_WIDTH,
    }
    log, _ = read(tmp_path, PLAIN + "\n".join(rows))
    assert reasons(log) == {reason: [line] for line, reason in enumerate(rows.values(), 5)}
    assert (log.report.matched, log.report.unmatched) == (3, 9)


def test_traccars_positions(tmp_path):
    log, (block,) = read(
        tmp_path,
        "id,deviceId,serverTime,fixTime,valid,latitude,longitude,speed,course,accuracy\n"
        f"1,7,{T + 9},{T},true,41.1,-8.6,10,360,0\n"
        f"2,7,{T + 9},{T + 1},true,41.1,-8.6,-1,90,4\n"
        f"3,7,{T + 9},{T + 2},false,41.1,-8.6,0,0,0\n",
    )
    found = block.fixes[:, [TIME, BEARING, ACCURACY_M, SPEED_KMH]]
    np.testing.assert_allclose(found, [[T, 0, np.nan, 18.52], [T + 1, 90, 4, np.nan]], rtol=1e-12)
    assert block.names == ["7"] and reasons(log) == {reading.INVALID: [4]}
    assert log.report.unused_columns == ["id", "serverTime"]
    assert "1 values of speed_kmh are out of range" in log.report.notes[0]


def test_vehicles_may_number_their_trips_alike(tmp_path):
    text = f"trip,vehicle,time,lon,lat\n1,a,{T},-8.6,41.1\n1,b,{T},-8.7,41.1"
    log, (block,) = read(tmp_path, text)
    assert log.has_trips and block.names == ["a/1", "b/1"]


def test_gpx_has_speeds_and_points_that_are_no_fixes(tmp_path):
    log, blocks = read(tmp_path, GPX.replace("<name>b", "<name>a"))
    traces = traces_in(blocks)
    assert list(traces) == ["a", "a (track 2)"] and traces["a"][0, SPEED_KMH] == 36
    assert reasons(log) == {NOT_IN_TRACK: [3]}


PLACES = "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"


@pytest.mark.parametrize(
    "content",
    [
        f"{TRIPS}{T},1230,{ENDS}",
        f'{TRIPS}{T},"1,230",{ENDS}',
        f"{TRIPS}{T},0:20:30,{ENDS}",
        f"{TRIPS}{T},20.5 min,{ENDS}",
        f"start_time,Duration (min),{PLACES}\n{T},20.5,{ENDS}",
        f"start_time,duration,{PLACES}\n,min,deg,deg,deg,deg\n{T},20.5,{ENDS}",
        f"start_time,duration,end_time,{PLACES}\n{T},20.5,{T + 1230},{ENDS}",
        f"date,start time,end time,{PLACES}\n2027-01-15,08:00,08:20:30,{ENDS}",
        (
            f"tpep_pickup_datetime,tpep_dropoff_datetime,{PLACES}\n"
            f"2027-01-15 08:00:00,2027-01-15 08:20:30,{ENDS}"
        ),
        parquet(
            depart_at=[T * 1000],
            duration_min=[timedelta(seconds=1230)],
            from_lon=[-8.6],
            from_lat=[41.1],
            to_lon=[-8.7],
            to_lat=[41.2],
        ),
    ],
    ids=range(10),
)
def test_forms_of_one_trip(tmp_path, content):
    log, (trips,) = read(tmp_path, content)
    found = [value.item() for name, value in vars(trips).items() if name != "lines"]
    assert log.kind == "trips" and found == [T, 1230, -8.6, 41.1, -8.7, 41.2]


def test_durations_with_decimals_and_bad_ones(tmp_path):
    cells = ["1.230", "345.678", "0", "-5", "9e9", "", "5:30"]
    log, (trips,) = read(tmp_path, TRIPS + "".join(f"{T},{cell},{ENDS}\n" for cell in cells))
    assert trips.duration_s.tolist() == [1.23, 345.678]
    assert reasons(log) == {reading.DURATION_OUT_OF_RANGE: [4, 5, 6], reading.BAD_DURATION: [7, 8]}


JUMPS = "".join(f"{T + at},{-8.6 + at % 2 / 10},41.1\n" for at in range(20))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "is empty"),
        (FIXES, "only a header"),
        (PLAIN.removeprefix(FIXES), "no header that names"),
        ("vehicle,time,lon\n", "no column named lat"),
        (TRIPS.replace("duration_s", "fare"), "no column named duration_s or arrive_at"),
        ("time,lon,lat," + TRIPS, "both the columns of GPS fixes"),
        ("vehicle,time,lon,lat,Lat\n", "two columns named 'lat'"),
        (PLAIN.replace("lon,lat", "lat,lon"), "lon and lat swapped"),
        ("time,lon,lat\n" + JUMPS, "jump about"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "DOCTYPE"),
        ("<kml/>", "first element is not gpx"),
        ("<gpx>" + "<a>" * 99, "nested"),
        (GPX[:-20], "line 9 cannot be read as GPX"),
        (parquet_fixes(UTC)[:-30], "cannot be read as Parquet"),
        (gzip.compress(PLAIN.encode())[:-9], "truncated"),
    ],
    ids=range(15),
)
def test_a_refusal_names_its_cause(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, content, bounds=(-8.8, 41.0, -8.4, 41.3))


def test_without_pyarrow_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"\[parquet\]"):
        read(tmp_path, FORMS["parquet"])


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, with limits so low that a small log is sorted there."""
    for name, value in {"BLOCK_ROWS": 50, "ROWS_IN_MEMORY": 120, "PARTITIONS": 4}.items():
        monkeypatch.setattr(grouping, name, value)
    monkeypatch.setattr("engine.core.parsing.text.BLOCK_CHARACTERS", 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


def shuffled_log(seed):
    """Many short traces, a long one, and one that is stuck at one time."""
    random = np.random.default_rng(seed)
    rows = [(f"v{random.integers(40)}", T + int(random.integers(60))) for _ in range(900)]
    rows += [("long", T + int(random.integers(3000))) for _ in range(600)] + [("stuck", T)] * 400
    rows = [(*rows[at], 1 + at / 1000) for at in random.permutation(len(rows)).tolist()]
    return rows, FIXES + "".join(f"{name},{time},{lon},41\n" for name, time, lon in rows)


@pytest.mark.parametrize("seed", range(3))
def test_sorting_on_disk_agrees_with_a_dictionary(tmp_path, scratch, monkeypatch, seed):
    rows, text = shuffled_log(seed)
    expected = {}
    for name, time, lon in rows:
        expected.setdefault(name, {}).setdefault(time, lon)
    sizes, sort = [], grouping._sorted
    monkeypatch.setattr(grouping, "_sorted", lambda *a: sizes.append(len(a[0].lines)) or sort(*a))
    log, blocks = read(tmp_path, text)
    found = {name: fixes[:, [TIME, 0]].tolist() for name, fixes in traces_in(blocks).items()}
    assert found == {name: sorted(map(list, fixes.items())) for name, fixes in expected.items()}
    whole = [name for block in blocks for name in block.names if name != "long"]
    assert len(whole) == len(set(whole)) and max(len(block.fixes) for block in blocks) == 50
    assert max(sizes) <= 120 and log.report.matched + log.report.unmatched == len(rows)
    assert not list(scratch.iterdir())


def test_a_log_that_is_left_midway_leaves_no_files(tmp_path, scratch):
    (tmp_path / "log").write_text(shuffled_log(0)[1])
    with reading.open_log(tmp_path / "log", LISBON) as log:
        next(log.blocks())
        assert list(scratch.iterdir())
    assert not list(scratch.iterdir())


def test_a_temporary_folder_that_cannot_be_written(tmp_path, scratch):
    scratch.rmdir()
    with pytest.raises(InputError, match="Set TMPDIR"):
        read(tmp_path, shuffled_log(0)[1])
