from datetime import datetime

import numpy as np
import pytest

from engine.errors import InputError
from engine.importers.logs.grouping import REPEATED_HOUR
from engine.importers.logs.reading import BAD_TIME, SKIPPED_TIME
from engine.importers.logs.times import TimeParser
from tests.engine.importers.logs.files import ENDS, FIXES, LISBON, instant, read, reasons, times_of

SUMMER = instant("2027-07-14T14:30:00+01:00")


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-07-14T14:30:00+01:00", "2027-07-14T13:30Z", "20270714T133000Z"),
        *("2027-07-14 14:30:00.000", "2027-07-14 13:30:00 UTC", "2027-07-14 09:30:00-04"),
        *("14.07.2027 14:30", "14/07/2027 14:30:00", "7/14/27 2:30 PM", "2027/07/14 14:30"),
        *("14-Jul-27 14:30", "Jul 14, 2027, 2:30:00\u202fPM", "Wed, 14 Jul 2027 13:30:00 GMT"),
        *("1815571800", "1815571800000", "1815571800000000", "1,815,571,800", "1815571800,0"),
        *("46582.6041666667", " 2027-07-14T14:30:00 "),
    ],
)
def test_forms_of_one_time(tmp_path, cell):
    assert times_of(tmp_path, cell)[1] == [SUMMER]


@pytest.mark.parametrize(
    "cell",
    [
        *("", "soon", "2027-07-14", "14:30", "0", "1980-01-06T00:00:00Z", "2027-02-30 10:00"),
        *("14.07.2027 25:00", "14.07.2027 14:30 EST", "inf", "20270714143000", "46582"),
        *("1.81557E+09", "1,81557E+12"),
    ],
)
def test_what_is_no_time_is_reported(tmp_path, cell):
    log, times = times_of(tmp_path, "2027-07-14T13:30Z", cell)
    assert times == [SUMMER] and reasons(log) == {BAD_TIME: [3]}


def test_midnight_and_noon(tmp_path):
    _, times = times_of(tmp_path, "1/14/2027 12:05 AM", "1/14/2027 12:05 PM", "2027-01-14T24:00")
    assert np.subtract(times, instant("2027-01-14T00:00Z")).tolist() == [300, 43_500, 86_400]


@pytest.mark.parametrize(("later", "day"), [("13/02/2027", "02-01"), ("02/13/2027", "01-02")])
def test_a_later_date_tells_the_order(tmp_path, monkeypatch, later, day):
    monkeypatch.setattr("engine.core.parsing.text.BLOCK_CHARACTERS", 64)
    early = [f"01/02/2027 08:{minute:02}" for minute in range(60)]
    assert times_of(tmp_path, *early, f"{later} 08:00")[1][0] == instant(f"2027-{day}T08:00Z")


def test_an_open_or_mixed_order_is_refused(tmp_path):
    with pytest.raises(InputError, match="day or the month comes first in '01/02/2027 08:00'"):
        times_of(tmp_path, "01/02/2027 08:00")
    with pytest.raises(InputError, match="day first in some dates and the month in others"):
        times_of(tmp_path, "13/02/2027 08:00", "02/14/2027 08:00")


def test_a_date_column_and_a_column_in_utc(tmp_path):
    for text in (
        "vehicle;Date;Time;lon;lat\na;14.07.2027;14:30;-8,6;41,1",
        "vehicle,Time (UTC),lon,lat\na,2027-07-14 13:30,-8.6,41.1",
    ):
        assert read(tmp_path, text)[1][0].ends().depart_at == [SUMMER]


def test_local_times_agree_with_zoneinfo():
    random = np.random.default_rng(0)
    changes = [instant(f"{day}T01:00Z") for day in ("2013-03-31", "2027-10-31", "2027-03-28")]
    instants = (random.choice(changes, 600) + random.integers(-9000, 9000, 600)).tolist()
    moments = [datetime.fromtimestamp(each, LISBON) for each in instants]
    times = TimeParser("log", list).parse([f"{each:%F %T}" for each in moments], LISBON)
    assert times.earliest.tolist() == [each.replace(fold=0).timestamp() for each in moments]
    assert times.latest.tolist() == [each.replace(fold=1).timestamp() for each in moments]


def test_the_skipped_hour_is_reported(tmp_path):
    log, times = times_of(tmp_path, *(f"2027-03-28 {at}" for at in ("00:59", "01:30", "02:00")))
    assert times[1] - times[0] == 60 and reasons(log) == {SKIPPED_TIME: [3]}


@pytest.mark.parametrize(
    ("first", "last"), [(-10, 130), (40, 80), (70, 130), (-10, 30), (0, 120), (55, 65)]
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_rows_settles_the_repeated_hour(tmp_path, first, last, order):
    true = [instant("2027-10-31T00:00Z") + 60 * minute for minute in range(first, last)][::order]
    cells = [f"{datetime.fromtimestamp(each, LISBON):%F %T}" for each in true]
    assert times_of(tmp_path, *cells)[1] == true


def test_shuffled_rows_of_the_repeated_hour_are_reported(tmp_path):
    clock = ("00:50", "01:30", "01:10", "01:40", "01:20", "01:50")
    log, times = times_of(tmp_path, *(f"2027-10-31 {at}" for at in clock))
    assert len(times) == 1 and reasons(log) == {REPEATED_HOUR: [3, 4, 5, 6, 7]}


def test_trips_across_clock_changes(tmp_path):
    pairs = [("10-31 01:50", "10-31 01:10"), ("10-31 01:10", "10-31 01:20")]
    pairs += [("10-31 01:50", "10-31 02:05"), ("03-28 00:50", "03-28 02:10")]
    rows = "".join(f"2027-{start},2027-{end},{ENDS}\n" for start, end in pairs)
    _, (trips,) = read(tmp_path, "depart_at,arrive_at,from_lon,from_lat,to_lon,to_lat\n" + rows)
    assert trips.duration_s.tolist() == [1200, 600, 900, 1200]


def test_a_log_without_a_good_time_shows_one(tmp_path):
    with pytest.raises(InputError, match="no row that can be used.*first bad time is '08:00'"):
        read(tmp_path, FIXES + "a,08:00,-8.6,41.1")
