import os
import signal
import socket

import pytest
from click.testing import CliRunner

from app.cli import tideroute
from app.cli.serve import _prepare_index, serve
from app.server import serving
from engine.preprocessing.demo_town import LABEL
from tests.app.cli.processes import failure_of, running
from tests.app.loopback import BODIES, connect, problem_of

READY = r"Ready at (\S+)"
# Stands in for a build that takes long.
NEVER_READY = """
import time
from app import cli
from engine.preprocessing import on_disk

def build_for_ever(*arguments):
    while True:
        time.sleep(0.01)

on_disk.build_once = build_for_ever
cli.main()
"""


def test_the_demo_town_is_served_from_the_index_built_before(demo_index, state):
    built = {path: path.stat().st_mtime_ns for path in demo_index.iterdir()}
    with running("serve", "--vehicle", "car", TIDEROUTE_PORT=0, TIDEROUTE_STATE=state) as server:
        with connect(server.wait_for(READY)[1]) as client:
            assert client.get("/readyz").status_code == 200
            assert client.get("/v1/info").json()["label"] == LABEL
            assert client.post("/v1/route", json=BODIES["/v1/route"]).json()["duration_s"] > 0
        server.press_ctrl_c()
        assert server.finish() == 0
    assert server.log.endswith("Stopped.\n") and "Traceback" not in server.log
    announced = server.log.partition("Serving ")[2].partition("Ready at")[0]
    assert len(announced.splitlines()) < 10 and f"info --text {demo_index}" in announced
    assert list(demo_index.parent.glob("index-*")) == [demo_index]
    assert {path: path.stat().st_mtime_ns for path in demo_index.iterdir()} == built


@pytest.mark.parametrize(("source", "vehicles"), [(None, ("car", "truck")), ("map.osm", ("car",))])
def test_only_the_demo_town_has_trucks_unasked(tmp_path, monkeypatch, source, vehicles):
    monkeypatch.setattr("engine.preprocessing.on_disk.build_once", lambda options, *_: options)
    assert _prepare_index(source, tmp_path, {}).vehicles == vehicles


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_several_processes_serve_and_end_with_their_parent(demo_index, number, status):
    with running("serve", demo_index, "--port", 0, "--processes", 2) as server:
        with connect(server.wait_for(READY)[1]) as client:
            assert client.post("/v1/matrix", json=BODIES["/v1/matrix"]).status_code == 200
        os.kill(server.process.pid, number)
        assert server.finish() == status
        serving.listen("127.0.0.1", client.base_url.port).close()
    assert "Traceback" not in server.log


def test_health_is_answered_during_a_build_which_ctrl_c_ends():
    with running("serve", "map.osm", "--port", 0, program=("-c", NEVER_READY)) as server:
        with connect(server.wait_for(r"Starting at (\S+)")[1]) as client:
            assert client.get("/healthz").status_code == 200
            problem_of(client.get("/readyz"), 503, "unavailable")
        server.press_ctrl_c()
        assert server.finish() == 130
    assert server.log.splitlines()[1:] == ["", "Interrupted."]  # Below the terminal's ^C


def test_a_port_in_use_is_found_before_anything_is_built(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        message = failure_of("serve", "--port", holder.getsockname()[1], "--state", tmp_path)
    assert "in use" in message and "--port" in message
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_no_index_ends_the_server(tmp_path):
    assert str(tmp_path) in failure_of("serve", tmp_path, "--port", 0)


@pytest.mark.parametrize(
    ("arguments", "variables", "flag"),
    [
        ([".", "--epsilon", "0"], {}, "--epsilon"),
        ([".", "--vehicle", "car"], {}, "--vehicle"),
        ([], {"TIDEROUTE_SOURCE": ".", "TIDEROUTE_TIME_UNIT": "1"}, "--time-unit"),
        (["--typical", "speeds.csv"], {}, "--typical"),
    ],
)
def test_build_options_that_would_do_nothing_are_refused(arguments, variables, flag):
    result = CliRunner().invoke(tideroute, ["serve", "--port", "0", *arguments], env=variables)
    assert result.exit_code == 2
    assert flag in result.stderr


def test_every_option_can_come_from_a_variable(monkeypatch):
    values = {"source": "map.osm", "host": "localhost", "timezone": "UTC", "vehicle": "car"}
    values |= {name: name for name in ("coords", "typical", "patterns", "assignments", "state")}
    values |= {"time_unit": "2", "epsilon": "0.5", "port": "81", "processes": "3", "bans": "b"}
    values |= {"redis": "unix:///redis.sock", "no_worker": "true", "read_only": "true"}
    values |= {"drain": "5", "log_format": "json", "log_requests": "errors"}
    values |= {"vehicle_file": "v", "with": "labels,oracle", "bounds_mb": "9", "light": "true"}
    values |= {"holidays": "true", "estimate_traffic": "true", "learned": "l", "trips": "t"}
    values |= {
        f"oracle_{name}": "7" for name in ("window", "tolerance", "landmarks", "choice", "mb")
    }
    assert values.keys() == {parameter.name for parameter in serve.params}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()][1:]
    flags = [flag.removesuffix("=true") for flag in flags]
    from_flags = serve.make_context("serve", [values["source"], *flags]).params
    for name, value in values.items():
        monkeypatch.setenv(f"TIDEROUTE_{name.upper()}", value)
    parent = tideroute.make_context("tideroute", ["serve"])
    assert serve.make_context("serve", [], parent).params == from_flags
