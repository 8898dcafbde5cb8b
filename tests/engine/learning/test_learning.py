"""Learning on the demo town, whose true traffic is known."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from engine import InputError
from engine.importers.traffic_model.files import decode_model, encode_model
from engine.learning import samples
from engine.learning.evaluation import NO_ROAD
from engine.preprocessing.demo_town.log import FIRST_DAY
from engine.preprocessing.import_map import import_map
from engine.preprocessing.learning import learn_model


@pytest.fixture(scope="module")
def estimated(town):
    return town.errors(town.router(estimate_traffic=True))["mape_percent"]


def test_raw_days_recover_the_known_times(town, learned_file, estimated):
    errors = town.errors(town.router(learned=learned_file))
    assert errors["mape_percent"] < min(6, estimated / 2)
    assert errors["median_ratio"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("form", [{"ends_only": True}, {"interval_s": 60}], ids=str)
def test_trips_by_their_ends_and_a_fix_a_minute_do_too(town, estimated, form):
    errors = town.errors(town.router(trips=(town.log("log", 1200, **form),)))
    assert errors["mape_percent"] < min(8, estimated / 2)
    assert errors["median_ratio"] == pytest.approx(1, abs=0.03)


def test_tours_that_are_no_direct_trips_teach_by_their_stretches(town, estimated, monkeypatch):
    monkeypatch.setattr(samples, "_MOST_WINDING", 0.5)
    router = town.router(trips=(town.log("tours", 600),))
    about = router.info()["summary"]["model"]
    assert (about["trips"], about["held_back"]["learned"]["trips"]) == (0, 0)
    assert town.errors(router)["mape_percent"] < 0.75 * estimated


@pytest.mark.parametrize("ends_only", [False, True])
@pytest.mark.parametrize("count", [1, 5, 40])
def test_few_trips_are_no_worse_than_the_estimate(town, estimated, count, ends_only):
    log = town.log("few", count, ends_only=ends_only, seed=count, spread=0.2)
    assert town.errors(town.router(trips=(log,)))["mape_percent"] <= estimated


def test_empty_roads_on_a_holiday_do_not_spoil_its_weekday(town):
    """Sunday's trips are logged again on Good Friday. Without holidays, Fridays would get quick."""
    log = town.log("week", 1500, ends_only=True)
    rows = log.read_text().splitlines()
    sundays = [row for row in rows[2:] if datetime.fromisoformat(row[:25]).weekday() == 6]
    log.write_text("\n".join(rows + [f"2027-03-26{row[10:]}" for row in sundays * 4]))
    ends, friday = np.array(rows[2].split(",")[2:], float).reshape(2, 2), FIRST_DAY + timedelta(4)

    def durations_s(router):
        days = (friday, friday - timedelta(1), friday + timedelta(2), datetime(2027, 3, 26))
        return [router.route(ends, depart_at=day.replace(hour=8)).duration_s for day in days]

    on_friday, on_thursday, on_sunday, on_holiday = durations_s(town.router(trips=(log,)))
    assert on_holiday == pytest.approx(on_sunday, rel=1e-3) and on_sunday < 0.93 * on_thursday
    assert on_friday == pytest.approx(on_thursday, rel=0.05)


def test_the_report_accounts_for_every_row_of_both_kinds(town):
    trips, fixes = town.log("ends", 200, ends_only=True), town.log("fixes", 30)
    with trips.open("a") as file:
        file.write("2027-01-12T08:00,6000,-9.5,41.15,-8.61,41.15\n2027-01-12T08:00,5,1,1,1,1\n")
    about = learn_model(import_map(town.bare), [trips, fixes]).description
    for log, report in zip((trips, fixes), about["logs"], strict=True):
        rows = len(log.read_text().splitlines()) - 1  # The label is a row that is left out
        assert report["matched"] + report["unmatched"] == rows
    reasons = about["logs"][0]["reasons"]
    assert (reasons[NO_ROAD]["lines"], reasons[samples.TOO_SHORT]["lines"][-1]) == ([203], 204)
    errors = [about["held_back"][name]["mape_percent"] for name in ("estimated", "learned")]
    assert errors[1] < errors[0] and 0 < about["coverage"]["hours_of_week"] <= 168


def test_a_long_log_is_sampled_and_the_same_log_gives_the_same_file(town, monkeypatch):
    monkeypatch.setattr(samples, "MOST_TRIPS", 100)
    log, imported = town.log("long", 400, ends_only=True), import_map(town.bare)
    first = learn_model(imported, [log])
    assert 60 < first.description["trips"] <= 100 and first.description["sampled_percent"] < 35
    assert encode_model(first) == encode_model(learn_model(imported, [log]))


def test_the_file_names_no_vehicle(learned_file):
    assert "van-" not in str(decode_model(learned_file.read_bytes(), "").description)


def test_a_log_without_a_usable_trip_is_refused(town, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "depart_at,duration_s,from_lon,from_lat,to_lon,to_lat\n"
        "2027-01-12T08:00,5,-8.61,41.15,-8.611,41.15\n"
    )
    with pytest.raises(InputError, match="No trip can be learned from.*under a minute"):
        learn_model(import_map(town.bare), [log])
