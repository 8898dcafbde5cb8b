"""`tideroute evaluate`, `learn`, `match` and `demo`, on the demo town's made-up logs."""

import csv
import gzip
import json
import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from app.log_files import matches
from engine import Router
from engine.core.base.threads import core_count
from engine.errors import InputError, TiderouteError
from engine.learning.evaluation import NO_ROAD
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.demo_town.log import write_demo_log
from tests.app.cli.test_commands import invoke, output_of
from workers.cluster.dask_client import BLOCKS_PER_WORKER
from workers.cluster.mappers import local_mapper


@pytest.fixture(scope="module")
def router(demo_index):
    return Router.open(demo_index)


@pytest.fixture
def fixes(router, tmp_path):
    return write_demo_log(router, tmp_path / "fixes.csv", 6, noise_m=3, spread=0)


@pytest.fixture
def trips(router, tmp_path):
    return write_demo_log(router, tmp_path / "trips.csv", 30, noise_m=0, spread=0, ends_only=True)


def scores_of(*arguments):
    return json.loads(output_of("evaluate", *arguments, "--json"))


def test_an_index_predicts_its_own_trips(demo_index, trips):
    with trips.open("a") as file:
        file.write("2027-01-12T08:00,600,-9.5,41.15,-8.61,41.15\n")
    scores = scores_of(demo_index, trips)
    assert scores["trips"] == scores["rows"]["matched"] == 30 and scores["mape_percent"] < 0.1
    assert scores["rows"]["reasons"][NO_ROAD] == {"rows": 1, "lines": [33]}
    assert "within_range_percent" not in scores
    for part in ("by_hour", "by_length"):
        assert sum(row["trips"] for row in scores[part]) == 30


def test_the_table_shows_the_share_within_ranges(demo_index, trips, monkeypatch):
    route = Router.route

    def with_range(*arguments, **options):
        found = route(*arguments, **options)
        assert not options["options"].live
        return replace(found, duration_range_s=(0.9 * found.duration_s, 1.1 * found.duration_s))

    monkeypatch.setattr(Router, "route", with_range)
    header, overall = output_of("evaluate", demo_index, trips).splitlines()[:2]
    assert header.endswith("Within range")
    assert overall.split() == ["All", "30", "0.0%", "0.0%", "1.00", "0", "100.0%"]


@pytest.mark.parametrize("interval_s", [1, 60])
def test_raw_days_are_scored_without_their_stops(demo_index, router, tmp_path, interval_s):
    log = tmp_path / "days.csv"
    write_demo_log(router, log, 20, interval_s=interval_s, raw_days=True, spread=0)
    scores = scores_of(demo_index, log)
    assert 18 <= scores["trips"] <= 20 and scores["median_ape_percent"] < 3
    rows = scores["rows"]
    assert rows["matched"] + rows["unmatched"] == len(log.read_text().splitlines()) - 1


def test_the_plot(demo_index, trips, tmp_path, monkeypatch):
    output_of("evaluate", demo_index, trips, "--plot", tmp_path / "plot.SVG")
    assert "30 trips: mean error 0.0%" in (tmp_path / "plot.SVG").read_text()
    assert invoke("evaluate", demo_index, trips, "--plot", tmp_path / "plot.doc").exit_code == 2
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"\[plot\]"):
        invoke("evaluate", demo_index, trips, "--plot", tmp_path / "plot.png")


def test_a_log_of_another_place_or_vehicle_is_refused(demo_index, trips):
    with pytest.raises(TiderouteError, match="--vehicle: "):
        invoke("evaluate", demo_index, trips, "--vehicle", "tram")
    trips.write_text(trips.read_text().replace("-8.", "8."))
    with pytest.raises(InputError, match=f"no trip that can be routed: {NO_ROAD}: 30"):
        invoke("evaluate", demo_index, trips)


def test_matched_lines_are_the_routes_driven(demo_index, router, fixes, tmp_path):
    output_of("match", demo_index, fixes, "-o", tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert [feature["properties"]["trace"] for feature in features] == list("123456")
    for feature in features:
        found, line = feature["properties"], feature["geometry"]["coordinates"]
        departure = datetime.fromisoformat(found["depart_at"])
        route = router.route([line[0], line[-1]], depart_at=departure)
        assert found["distance_m"] == pytest.approx(route.distance_m, rel=0.05)
        assert found["duration_s"] == pytest.approx(route.duration_s, rel=0.05)


@pytest.mark.parametrize("most_fixes", [100_000, 20])
def test_the_csv_has_every_fix(demo_index, fixes, tmp_path, monkeypatch, most_fixes):
    monkeypatch.setattr("engine.queries.locations.fixes.MOST_FIXES", most_fixes)
    with fixes.open("a") as file:
        file.write("=1+1,1800000000,-8.61,41.15\n")
    said = output_of("match", demo_index, fixes, "-o", tmp_path / "out.csv.gz")
    with gzip.open(tmp_path / "out.csv.gz", "rt") as file:
        *rows, lone = csv.DictReader(file)
    lines = fixes.read_text().splitlines()
    assert [int(row["line"]) for row in rows] == list(range(3, len(lines)))
    assert (lone["trace"], lone["matching"], lone["time"]) == (
        "'=1+1",
        "",
        "2027-01-15T08:00:00+00:00",
    )
    assert f"1 left out, first on line {len(lines)}: {matches.OUTLIER}" in said
    assert max(abs(float(row["lat"]) - float(row["matched_lat"])) for row in rows) < 2e-4
    matchings = {(row["trace"], row["matching"]) for row in rows}
    assert f"matchings: {len(matchings)}\n" in said and (len(matchings) > 6) == (most_fixes == 20)


def test_a_failed_match_keeps_the_old_file(demo_index, fixes, trips, tmp_path):
    output = tmp_path / "out.csv"
    output.write_text("old")
    assert invoke("match", demo_index, fixes, "-o", fixes).exit_code == 2
    fixes.write_text("trip,time,lon,lat\n1,never,1,1\n")
    for log, complaint in ((trips, "matching needs GPS fixes"), (fixes, "no row that can be used")):
        with pytest.raises(InputError, match=complaint):
            invoke("match", demo_index, log, "-o", output)
    assert output.read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_the_demos_files_match_on_a_light_index(tmp_path):
    index, output = tmp_path / "index", tmp_path / "out.json"
    output_of("demo", tmp_path, "--trips", 4)
    assert invoke("demo", tmp_path).exit_code == 2
    output_of("build", tmp_path / "demo-town.osm", "-o", index, "--light")
    log = tmp_path / "made-up-gps.csv"
    assert log.read_text().startswith("# Made-up log")
    output_of("match", index, log, "-o", output, "--cut")
    names = [
        feature["properties"]["trace"] for feature in json.loads(output.read_text())["features"]
    ]
    assert names == [f"van-1#{number}" for number in (1, 2, 3, 4)]


def test_a_made_up_log_follows_its_seed_and_spread(demo_index, router, tmp_path):
    one, same, other = (
        write_demo_log(router, tmp_path / name, 60, seed=seed, ends_only=True, spread=0.2)
        for name, seed in (("one", 1), ("same", 1), ("other", 2))
    )
    assert one.read_text() == same.read_text() != other.read_text()
    # The mean of a normal variable's absolute value is its deviation times the root of 2 / pi.
    assert scores_of(demo_index, one)["mape_percent"] == pytest.approx(
        20 * np.sqrt(2 / np.pi), abs=4
    )


def test_threads_take_few_blocks_ahead_and_keep_their_order(router):
    taken = []
    blocks = (taken.append(block) or block for block in range(100))
    results = local_mapper(router)(lambda given, block: (given, block), blocks)
    assert next(results) == (router, 0) and len(taken) == min(100, BLOCKS_PER_WORKER * core_count())
    assert [block for _, block in results] == list(range(1, 100))


def test_learn_reports_and_its_file_customizes_the_index(demo_index, trips, fixes, tmp_path):
    learned, index = tmp_path / "town.learned", tmp_path / "index"
    report = output_of("learn", demo_index, trips, fixes, "-o", learned)
    for words in ("trips held back", "of 168", "trips.csv: 30 of 31 rows", "fixes.csv: ", "rough"):
        assert words in report
    assert "learned from 36 trips" in output_of(
        "customize", demo_index, "-o", index, "--learned", learned
    )
    assert "within_range_percent" in scores_of(index, trips)
    assert invoke("learn", demo_index, trips, "-o", trips).exit_code == 2


def test_a_build_says_what_traffic_it_has_or_could_have(tmp_path):
    build = ("build", write_demo_town(tmp_path, 8).source, "-o", tmp_path / "index", "--light")
    assert "--estimate-traffic or --trips" in output_of(*build)
    assert "typical traffic: an estimate" in output_of(*build, "--estimate-traffic")
    assert "kind: estimate" in output_of("info", tmp_path / "index", "--text")
