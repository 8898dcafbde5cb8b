import tracemalloc

import pytest

from engine.core.clock.units import DAY_S, WEEK_S
from engine.core.parsing import text
from engine.core.parsing.cells import ROUNDED_ID
from engine.errors import InputError
from engine.importers.traffic import speed_files
from engine.network.traffic.typical import NO_PATTERN
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from tests.engine.importers.traffic.reference import HOUR, LENGTH_M, load, row, seconds

LONG = "year,osm_start_node_id,osm_end_node_id,hour_of_day,speed_kph_mean\n"
DAYS = ("Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat")


def seconds_at(kmh):
    return pytest.approx(3.6 * LENGTH_M / kmh, rel=1e-6)


def day(usual=40, **hours):
    return [hours.get(f"h{hour}", usual) for hour in range(24)]


def lines_by_reason(report):
    return {reason: entry["lines"] for reason, entry in report["reasons"].items()}


@pytest.mark.parametrize(
    ("count", "period"),
    [(24, DAY_S), (96, DAY_S), (288, DAY_S), (168, WEEK_S), (672, WEEK_S), (2016, WEEK_S)],
)
def test_time_is_linear_between_slot_middles_and_across_the_end(tmp_path, count, period):
    traffic, _ = load(tmp_path, typical=[row(1, 2, 20, *[60] * (count - 1))])
    slot = period / count
    assert traffic.patterns.period_s == period
    assert seconds(traffic, 0, slot / 2) == seconds_at(20)
    assert seconds(traffic, 0, slot * 1.5) == seconds_at(60)
    assert (
        seconds(traffic, 0, 0) == seconds(traffic, 0, slot) == seconds_at(30)
    )  # Not 40: time is linear
    assert seconds(traffic, 1, slot / 2) == 60


def test_blanks_are_each_parallel_segments_own_free_flow(tmp_path):
    traffic, summary = load(tmp_path, typical=[row(2, 3, *day("", h8=2))])
    assert [seconds(traffic, segment, 8.5 * HOUR) for segment in (2, 3)] == [
        seconds_at(2),
        seconds_at(2),
    ]
    assert [seconds(traffic, segment, 12 * HOUR) for segment in (2, 3)] == [50, 90]
    assert summary["files"][0]["matched"] == 1


def test_a_closed_slot_is_waited_out(tmp_path):
    traffic, summary = load(tmp_path, typical=[row(1, 2, *day(h23=0, h0=0, h1=20))])
    assert seconds(traffic, 0, 23 * HOUR - 1) == seconds_at(40)
    assert seconds(traffic, 0, 23 * HOUR) - 2 * HOUR == pytest.approx(200.151, abs=0.01)
    assert seconds(traffic, 0, HOUR - 100) - 100 == pytest.approx(200.151, abs=0.01)
    assert summary["segments_repaired"] == 1


def test_rows_of_one_shape_share_a_pattern(tmp_path):
    rows = row(1, 2, *day(60, h8=20)) + row(2, 1, *day(30, h8=10)) + row(3, 4, *day(50))
    traffic, _ = load(tmp_path, typical=[rows])
    assert traffic.segment_pattern.tolist() == [0, 0, NO_PATTERN, NO_PATTERN, NO_PATTERN]
    assert seconds(traffic, 4, 0) == seconds_at(50)


def test_every_bad_wide_row_is_reported_and_the_good_one_applies(tmp_path):
    rows = [
        row("from_node", "to_node", *range(24)),
        row(1, 9, *day()),
        row(1, 3, *day()),
        row(3, 2, *day()),
        "\n",
        row(1, 2, *day(h3="fast")),
        row(1, 2, *day(h3=-1)),
        row(1, 2, *day(h3="inf")),
        row(1, 2, *day(0)),
        row(1, 2, *day("")),
        row(1, 2, *day()[1:]),
        row("5.2E+09", 2, *day()),
        row(2, 1, *day()),
    ]
    traffic, summary = load(tmp_path, typical=["".join(rows)])
    assert lines_by_reason(summary["files"][0]) == {
        "unknown node": [2],
        "nodes not adjacent": [3],
        "wrong direction": [4],
        "bad number": [6],
        "speed outside 0 to 400 km/h": [7, 8],
        "closed all week": [9],
        "no values": [10],
        "wrong number of columns": [11],
        ROUNDED_ID: [12],
    }
    assert (summary["files"][0]["matched"], summary["files"][0]["unmatched"]) == (1, 10)
    assert [seconds(traffic, segment, 0) for segment in (0, 1)] == [60, seconds_at(40)]


def test_later_rows_and_files_win_and_are_counted(tmp_path):
    traffic, summary = load(
        tmp_path,
        patterns=row("slow", *day(0.5)),
        assignments="1,2,slow\n2,1,slow\n",
        typical=[row(1, 2, *day(10)) + row(1, 2, *day(20)), row(1, 2, *day(30))],
    )
    assert [seconds(traffic, segment, 0) for segment in (0, 1)] == [seconds_at(30), 120]
    assert [report["overrides"] for report in summary["files"]] == [0, 0, 2, 1]


def test_the_long_form_equals_the_wide_form(tmp_path, monkeypatch):
    monkeypatch.setattr(speed_files, "_SEGMENTS_AT_ONCE", 2)
    wide = row(1, 2, *day("", h0=3.5, h9=25)) + row(2, 3, *day("", h8=0, h23=12))
    long = LONG + "19,2,3,23,12\n19,1,2,9,99\n19,1,2,0,3.5\n19,2,3,8,0\n19,1,2,9,25\n"
    expected, _ = load(tmp_path, typical=[wide])
    traffic, summary = load(tmp_path, typical=[long])
    for segment in range(5):
        for time in range(0, 86400, 700):
            assert seconds(traffic, segment, time) == seconds(expected, segment, time)
    assert (summary["files"][0]["form"], summary["files"][0]["overrides"]) == ("long", 1)


def test_long_rows_in_miles_and_bad_long_rows(tmp_path):
    rows = "19,1,2,8,10\n19,1,2,24,10\n19,1,2,8.5,10\n19,1,2,9,\n19,1,2,9,10,5\n"
    closed = "".join(row(19, 2, 3, hour, 0) for hour in range(24))
    traffic, summary = load(tmp_path, typical=[LONG.replace("kph", "mph") + rows + closed])
    assert seconds(traffic, 0, 8.5 * HOUR) == seconds_at(16.09344)
    assert seconds(traffic, 2, 0) == 50
    assert lines_by_reason(summary["files"][0]) == {
        speed_files.BAD_HOUR: [3, 4],
        "no values": [5],
        "wrong number of columns": [6],
        "closed all week": [7, 8, 9, 10, 11],
    }
    assert (summary["files"][0]["matched"], summary["files"][0]["unmatched"]) == (1, 28)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no rows"),
        (LONG, "has no rows"),
        (row(8, 9, *day()), "unknown node: 1, first on line 1.*made for this map"),
        (row(1, 2, *day(), *day()), "288, 96 or 24.*first row has 50 column"),
        (row("from", "to", *range(48)), "line 1, has 48 columns of values"),
        ("1,2,8,30\n", "needs a header with hour_of_day"),
        ("from_node,to_node,speed_kmh\n1,2,30\n", "no column named hour_of_day"),
        ("from_node,to_node,hour_of_day,v_mean\n1,2,8,30\n", "no column named speed_kph_mean"),
        ("from,to,hour_of_day,speed\n1,2,8,30\n", "line 1: 'speed' may be km/h or mph"),
        ("\nAll speeds in MPH\n" + row(1, 2, *day()), "line 2 mentions mph"),
        ("# miles per hour\n" + row("u", "v", *range(24)) + row(1, 2, *day()), "line 1 mentions"),
        (row("u", "v", *day("mph", h3="kph")) + row(1, 2, *day()), "in km/h and mph"),
        (row("u", "v", *["Mon 1am"] * 168) + row(1, 2, *[9] * 168), "week starts on Sunday"),
        (row("5.2E+09", "5.2E+09", *day()), "rounded by a spreadsheet"),
    ],
)
def test_a_file_without_a_usable_row_is_an_error(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, typical=[content])


@pytest.mark.parametrize(
    ("head", "kmh"),
    [
        (row("from", "to", *(f"mph_{hour}" for hour in range(24))), 16.09344),
        (row("from", "to", *(f"avgSpeedMph{hour}" for hour in range(24))), 16.09344),
        (row("from", "to", *range(24)) + row("", "", *day("m/s")), 36),
        ("Converted from mph to km/h\n", 10),
        ("Memphis, camps\n", 10),
        ("30 mph roads\n" + row("from", "to", *(f"{hour} (km/h)" for hour in range(24))), 10),
    ],
)
def test_the_header_gives_the_unit_of_wide_speeds(tmp_path, head, kmh):
    traffic, _ = load(tmp_path, typical=[head + row(1, 2, *day(10))])
    assert seconds(traffic, 0, 0) == seconds_at(kmh)


def test_a_long_file_may_name_its_speed_freely_with_a_unit(tmp_path):
    traffic, _ = load(tmp_path, typical=["from,to,hour_of_day,Mean speed (mph)\n1,2,8,10\n"])
    assert seconds(traffic, 0, 8.5 * HOUR) == seconds_at(16.09344)


@pytest.mark.parametrize(
    "names",
    [
        [str(hour) for hour in range(24)],
        [f"h{hour}" for hour in range(1, 25)],
        [f"{hour}:{minute:02}" for hour in range(24) for minute in (0, 15, 30, 45)],
        [f"{name}_{hour:02}" for name in DAYS for hour in range(24)],
    ],
    ids=lambda names: names[0],
)
@pytest.mark.parametrize("order", ["nodes last", "sorted", "reversed", "from Monday", "a note too"])
def test_wide_columns_go_by_their_names(tmp_path, names, order):
    cells = {"from_node": 1, "to_node": 2, "note": "x"}
    cells |= {name: 20 + slot for slot, name in enumerate(names)}
    nodes, shift = ["from_node", "to_node"], len(names) // 7
    header = {
        "nodes last": names + nodes,
        "sorted": nodes + sorted(names),
        "reversed": (nodes + names)[::-1],
        "from Monday": nodes + names[shift:] + names[:shift],
        "a note too": [*nodes, *names[:5], "note", *names[5:]],
    }[order]
    traffic, summary = load(tmp_path, typical=[row(*header) + row(*map(cells.get, header))])
    slot_s = traffic.patterns.period_s / len(names)
    for slot in range(len(names)):
        assert seconds(traffic, 0, (slot + 0.5) * slot_s) == seconds_at(20 + slot)
    assert summary["files"][0]["unmatched"] == 0


@pytest.mark.parametrize(
    "names",
    [
        [f"{hour or 12}{half}" for half in ("am", "pm") for hour in range(12)],
        [f"h{hour}_d{number}" for number in range(7) for hour in range(24)],
        [f"{hour}:00" for _ in range(7) for hour in range(24)],
        [f"{quarter / 4:g}" for quarter in range(96)],
    ],
    ids=lambda names: names[1],
)
def test_slots_whose_names_give_no_order_stay_as_they_are(tmp_path, names):
    text = row("from", "to", *names) + row(1, 2, *range(20, 20 + len(names)))
    traffic, _ = load(tmp_path, typical=[text])
    slot_s = traffic.patterns.period_s / len(names)
    for slot in range(len(names)):
        assert seconds(traffic, 0, (slot + 0.5) * slot_s) == seconds_at(20 + slot)


@pytest.mark.parametrize(
    ("header", "line"),
    [("", row(1, 2, 20, *[60] * 671)), (LONG, "2019,1,2,8,20\n" * 50)],
    ids=["wide", "long"],
)
def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch, header, line):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 50_000)
    load(tmp_path, typical=[header + line])
    table = tmp_path / "typical0.csv"
    options = BuildOptions(
        str(tmp_path / "map.gr"), tmp_path / "map.co", typical=(table,), timezone="UTC"
    )

    def peak(rows):
        table.write_text(header + line * rows)
        tracemalloc.start()
        try:
            read_inputs(options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2000) < 1.2 * peak(400)
