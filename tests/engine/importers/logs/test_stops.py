import numpy as np
import pytest

from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.parsing.report import RowReport
from engine.importers.logs import stops
from engine.importers.logs.model import SPEED_KMH, TIME, Traces
from engine.importers.logs.stops import LONE_FIX, PARKED, cut_into_trips

DRIVE = 600, 36
INTERVALS = pytest.mark.parametrize("interval_s", [1, 15, 60])


def day(phases, interval_s, noise_m=6, seed=0):
    """The fixes of a drive along the equator, in phases of so many seconds at so many km/h."""
    seconds, kmh = np.transpose(phases)
    ends = np.append(0, seconds.cumsum())
    times = np.arange(0, ends[-1], interval_s)
    east_m = np.interp(times, ends, np.append(0, (seconds * kmh / 3.6).cumsum()))
    noise = np.random.default_rng(seed).normal(0, noise_m, (len(times), 2))
    fixes = np.full((len(times), 6), np.nan)
    fixes[:, :2] = (noise + east_m[:, None] * [1, 0]) / METRES_PER_DEGREE
    fixes[:, TIME] = times
    return fixes


def cut(*days, **options):
    """The trips, the start and end of each, and the report."""
    first, report = np.cumsum([0, *map(len, days)]), RowReport()
    report.matched = first[-1]
    trips = cut_into_trips(
        Traces(list("abc"[: len(days)]), first, np.vstack(days)), report, **options
    )
    assert report.matched == len(trips.fixes) == first[-1] - report.unmatched
    ends = trips.ends()
    return trips, np.column_stack([ends.depart_at, ends.depart_at + ends.duration_s]), report


@INTERVALS
def test_a_delivery_cuts_and_none_of_it_stays(interval_s):
    trips, spans, report = cut(day([DRIVE, (240, 0), DRIVE], interval_s))
    assert trips.names == ["a#1", "a#2"] and list(report.reasons()) == [PARKED]
    assert 590 - interval_s <= spans[0, 1] <= 600 and 840 <= spans[1, 0] <= 850 + interval_s


@INTERVALS
def test_red_lights_and_jams_stay(interval_s):
    stop_and_go = [(60, 0), (20, 12)] * 10
    fixes = day([DRIVE, (110, 0), DRIVE, (900, 2.5), *stop_and_go, DRIVE], interval_s)
    trips, _, report = cut(fixes)
    assert trips.names == ["a"] and report.unmatched == 0


@INTERVALS
def test_a_night_of_drift_is_no_trip(interval_s):
    fixes = day([DRIVE, (20_000, 0), DRIVE], interval_s, noise_m=10)
    parked = np.flatnonzero((fixes[:, TIME] > 900) & (fixes[:, TIME] < 20_300))
    fixes[parked, 1] += 40 * np.sin(fixes[parked, TIME] / 300) / METRES_PER_DEGREE
    fixes[parked[::23], 1] += 400 / METRES_PER_DEGREE
    assert cut(fixes)[1] == pytest.approx(np.array([[0, 600], [20_600, 21_200]]), abs=75)


def test_reported_speeds_decide_doubtful_cases():
    wandering, creeping = (day([DRIVE, (600, kmh), DRIVE], 5, noise_m=0) for kmh in (1.5, 1.0))
    assert [len(cut(fixes)[0]) for fixes in (wandering, creeping)] == [1, 2]
    wandering[:, SPEED_KMH], creeping[:, SPEED_KMH] = 0, 5
    assert [len(cut(fixes)[0]) for fixes in (wandering, creeping)] == [2, 1]


def test_a_known_trip_is_cut_only_by_a_very_long_stop():
    short, long = (day([(60, 0), DRIVE, (stop_s, 0), DRIVE], 15) for stop_s in (400, 700))
    trips, spans, _ = cut(short, long, has_trips=True)
    assert trips.names == ["a", "b#1", "b#2"] and spans[0].tolist() == [0, 1650]


def test_gaps_cut_and_idling_beside_them_is_trimmed():
    fixes = day([DRIVE, (90, 0), (200, 0), (90, 0), DRIVE], 1)
    fixes = fixes[(fixes[:, TIME] < 690) | (fixes[:, TIME] > 890)]
    assert cut(fixes)[1] == pytest.approx(np.array([[0, 595], [985, 1579]]), abs=4)
    assert len(cut(fixes, has_trips=True)[0]) == 1


def test_sparse_fixes_are_no_trip():
    trips, _, report = cut(day([(3000, 36)], 600))
    assert len(trips) == 0 and report.reasons()[LONE_FIX]["rows"] == 5
    assert len(cut_into_trips(trips, report)) == 0


@pytest.mark.parametrize("seed", range(5))
def test_stops_agree_with_a_loop(seed):
    random = np.random.default_rng(seed)
    phases = np.column_stack([random.uniform(20, 300, 40), random.choice([0, 0, 1, 30], 40)])
    fixes = day(phases, 10, noise_m=18, seed=seed)
    fixes = fixes[random.random(len(fixes)) < 0.7]
    starts = np.append(True, random.random(len(fixes) - 1) < 0.01)
    places_m, expected = fixes[:, :2] * METRES_PER_DEGREE, np.zeros(len(fixes), bool)
    for first in range(len(fixes)):
        for last in range(first + 1, len(fixes)):
            if starts[last]:
                break
            if fixes[last, TIME] - fixes[first, TIME] >= stops.STOP_S:
                far = np.hypot(*(places_m[first : last + 1] - places_m[first]).T) > 50
                strays = sum(far[round(k / 9 * (last - first))] for k in range(1, 9))
                expected[first : last + 1] |= not far[-1] and strays <= 2
                break
    assert expected.any() and (stops._in_stops(fixes, starts, stops.STOP_S) == expected).all()
