"""`build`, `info` and `route`, on the real engine."""

import json
import re

import pytest
from click.testing import CliRunner

from app.cli import tideroute
from engine.errors import TiderouteError
from engine.preprocessing.demo_town import write_demo_town
from tests.app.cli.processes import failure_of

TRIP = ["--from", "-8.61,41.15", "--to", "-8.67,41.23"]


def invoke(*arguments):
    return CliRunner().invoke(tideroute, list(map(str, arguments)), catch_exceptions=False)


def output_of(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_build_reports_the_traffic_and_info_shows_the_options(tmp_path):
    town = write_demo_town(tmp_path, size=6)
    with town.assignments.open("a") as file:
        file.write("999998,999999,ring\n")
    traffic = ["--patterns", town.patterns, "--assignments", town.assignments]
    settings = ["--timezone", "Asia/Tokyo", "--epsilon", 0.005, "--vehicle", "car"]
    result = invoke("build", town.source, "-o", tmp_path / "index", *traffic, *settings)
    assert re.search(r"Warning: assignments.csv: 1 of \d+ rows unmatched", result.stdout)
    assert len(result.stdout.splitlines()) < 10
    assert "unmatched: 1\n" in output_of("info", tmp_path / "index", "--text")
    assert "..." in result.stderr
    info = json.loads(output_of("info", tmp_path / "index"))
    assert (info["timezone"], info["epsilon"], info["vehicles"]) == ("Asia/Tokyo", 0.005, ["car"])


def test_a_graph_without_coordinates_is_routed_by_node(tmp_path):
    graph, index = tmp_path / "triangle.gr", tmp_path / "index"
    graph.write_text("p sp 3 3\na 1 2 10\na 2 3 20\na 3 1 40\n")
    output_of("build", graph, "-o", index, "--time-unit", 2)
    trip = ["--from", "node:1", "--to", "node:3", "--arrive-by", "2027-01-12T08:00"]
    route = json.loads(output_of("route", index, *trip))
    assert (route["duration_s"], route["depart_at"]) == (60, "2027-01-12T07:59:00+00:00")
    assert route["distance_m"] is route["geometry"] is None


@pytest.mark.parametrize("place", ["8.6", "1,2,3", "a,b", "node:x", ""])
def test_a_malformed_place_is_a_usage_error(place):
    result = invoke("route", "index", "--from", place, "--to", "1,2")
    assert result.exit_code == 2
    assert "--from" in result.stderr and "LON,LAT" in result.stderr


def test_both_times_are_a_usage_error():
    result = invoke(
        "route", "index", *TRIP, "--depart-at", "2027-01-12", "--arrive-by", "2027-01-13"
    )
    assert result.exit_code == 2
    assert "not both" in result.stderr


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--from", "nan,41"), ("--to", "-20,41"), ("--to", "node:0"), ("--depart-at", "soon")],
)
def test_a_bad_query_names_its_flag(demo_index, flag, value):
    with pytest.raises(TiderouteError, match=f"^{flag}: "):
        invoke("route", demo_index, *TRIP, flag, value)


def test_a_missing_map_or_index_is_one_message(tmp_path):
    assert "gone.osm" in failure_of("build", tmp_path / "gone.osm", "-o", tmp_path / "index")
    assert "gone" in failure_of("info", tmp_path / "gone")
