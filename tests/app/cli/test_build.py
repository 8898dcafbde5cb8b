"""`customize`, and the flags with which `build` keeps an index or reads variables."""

import json

import pytest

from engine.errors import InputError
from engine.index.folder import describe
from tests.app.cli.processes import failure_of, running
from tests.app.cli.test_commands import invoke, output_of
from tests.app.live_service import ids, ok, post, route
from tests.app.loopback import connect
from tests.osm_xml import OsmXml, node_id
from tests.workers.rig import closure, eventually

A, B, C, D = map(node_id, "abcd")
NOON, NIGHT = "2100-01-12T12:00", "2100-01-12T23:00"
BAN = {
    "type": "Feature",
    "properties": {"name": "Night", "when": "22:00-05:00", "vehicles": ["car"]},
    "geometry": {"type": "Polygon", "coordinates": [[[9, -1], [11, -1], [11, 1], [9, 1], [9, -1]]]},
}


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    """A straight road from a to d, and a longer way round its middle. The jam is on a to b."""
    town = OsmXml("abcd\n\n ef")
    for nodes in ("ab", "bc", "cd", "befc"):
        town.way(nodes)
    town.write(tmp_path / "town.osm")
    (tmp_path / "jam.csv").write_text(f"{A},{B}{',3' * 24}\n7,8{',3' * 24}\n")
    (tmp_path / "bans.json").write_text(json.dumps(BAN))
    monkeypatch.chdir(tmp_path)


def build(index, *options):
    return output_of("build", "town.osm", "-o", index, "--timezone", "UTC", *options)


def durations_s(index):
    trip = ["--from", f"node:{A}", "--to", f"node:{D}", "--depart-at"]
    return [json.loads(output_of("route", index, *trip, at))["duration_s"] for at in (NOON, NIGHT)]


def test_customize_answers_as_a_build_does_and_needs_no_map(tmp_path):
    changes = ["--typical", "jam.csv", "--bans", "bans.json", "--epsilon", 0.002]
    build("plain")
    build("built", *changes)
    (tmp_path / "town.osm").unlink()
    printed = output_of("customize", "plain", "-o", "new", *changes)
    assert printed.startswith("Customized new\n") and "jam.csv: 1 of 2 rows unmatched" in printed
    (free, _), (jammed, banned) = durations_s("plain"), durations_s("new")
    assert [jammed, banned] == durations_s("built") and free < jammed < 6 * 3600 < banned
    assert describe(tmp_path / "new")["epsilon"] == 0.002


def test_what_customize_is_not_told_to_change_stays():
    build("plain")
    build("full", "--typical", "jam.csv", "--bans", "bans.json")
    (free, _), (jammed, _) = durations_s("plain"), durations_s("full")
    output_of("customize", "full", "-o", "unbanned", "--no-bans")
    assert durations_s("unbanned") == [jammed, jammed]
    output_of("customize", "full", "-o", "full", "--no-traffic")
    assert durations_s("full") == pytest.approx([free, 6 * 3600 + free], abs=0.01)


def test_customize_refuses_what_it_cannot_do(tmp_path):
    build("index")
    result = invoke("customize", "index", "-o", "new", "--vehicle", "truck")
    assert result.exit_code == 2 and "--vehicle" in result.stderr
    with pytest.raises(InputError, match="--no-traffic"):
        invoke("customize", "index", "-o", "new", "--no-traffic", "--typical", "jam.csv")
    assert "gone" in failure_of("customize", tmp_path / "gone", "-o", tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.usefixtures("demo_index")  # For its kernels
def test_a_running_service_switches_to_the_customized_index_and_keeps_its_incidents(tmp_path):
    def trip():
        return route(client, [{"node": A}, {"node": D}], depart_at=NOON)

    build("index")
    with (
        running("serve", tmp_path / "index", "--port", 0) as server,
        connect(server.wait_for(r"Ready at (\S+)")[1]) as client,
    ):
        post(client, closure("works", nodes=[B, C], start="2100-01-12T11:00", end=NIGHT))
        before = trip()
        assert node_id("e") in before["nodes"]
        output_of("customize", "index", "-o", "index", "--typical", "jam.csv")
        identity = describe(tmp_path / "index")["identity"]

        def has_switched():
            assert trip()["nodes"] == before["nodes"]
            return ok(client.get("/v1/info"))["identity"] == identity

        eventually(has_switched)
        after = trip()
        assert after["nodes"] == before["nodes"] and after["duration_s"] > before["duration_s"] + 60
        assert ids(client) == ["works"] and after["traffic_version"] >= before["traffic_version"]
        ok(client.delete("/v1/incidents/works?wait=true"))
        assert trip()["nodes"] == [A, B, C, D]


def test_if_changed_builds_only_after_a_change_and_still_warns(tmp_path):
    def manifest():
        return (tmp_path / "index/manifest.json").stat().st_ino

    options = ["--typical", "jam.csv", "--if-changed"]
    assert build("index", *options).startswith("Built")
    first, printed = manifest(), build("index", *options)
    assert printed.startswith("Kept") and "unmatched" in printed and manifest() == first
    (tmp_path / "jam.csv").write_text(f"{A},{B}{',5' * 24}\n")
    assert build("index", *options).startswith("Built")
    assert build("index", *options, "--epsilon", 0.01).startswith("Built")
    assert build("index", "--typical", "jam.csv", "--epsilon", 0.01).startswith("Built")


def test_variables_count_only_with_from_env_and_flags_win(tmp_path, monkeypatch):
    variables = {"SOURCE": "town.osm", "TIMEZONE": "Asia/Tokyo", "EPSILON": "0.05"}
    for name, value in variables.items():
        monkeypatch.setenv(f"TIDEROUTE_{name}", value)
    result = invoke("build", "-o", "index")
    assert result.exit_code == 2 and "SOURCE" in result.stderr
    output_of("build", "town.osm", "-o", "index")
    assert describe(tmp_path / "index")["timezone"] != "Asia/Tokyo"
    output_of("build", "-o", "index", "--epsilon", 0.01, "--from-env")
    described = describe(tmp_path / "index")
    assert (described["timezone"], described["epsilon"]) == ("Asia/Tokyo", 0.01)
