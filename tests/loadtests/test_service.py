"""Locust is not among the test packages, so a script stands in for it here."""

import json
import re
import socket
import sys
from pathlib import Path
from random import Random

import click
import httpx
import pytest

from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.on_disk import build_index
from loadtests.service import draw_places, own_service
from loadtests.workload import AnswerChecker, Workload
from tests.app.cli.processes import failure_of, running
from tests.app.loopback import connect

LOADTEST = ("-m", "loadtests")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    build_index(write_demo_town(folder, size=8), folder / "index")
    return str(folder / "index")


def test_a_real_service_accepts_every_kind_of_request(town, tmp_path, monkeypatch):
    monkeypatch.setenv("TIDEROUTE_REDIS", f"unix://{tmp_path}/not-to-be-used.sock")
    monkeypatch.setenv("TIDEROUTE_READ_ONLY", "true")
    with own_service(town, 1, tmp_path) as url, connect(url) as client:
        workload, checker = Workload(draw_places(client, 30), Random(1)), AnswerChecker()
        for number in range(10):
            for path, body in [
                ("/v1/incidents?wait=true", workload.incident(f"load-{number}")),
                ("/v1/route", workload.route_now()),
                ("/v1/route", workload.route_later()),
                ("/v1/route", workload.route_arriving()),
                ("/v1/profile", workload.profile()),
                ("/v1/matrix", workload.matrix()),
            ]:
                answer = client.post(path, json=body)
                assert checker.fault_of(answer.status_code, answer.text) is None, answer.text
        assert checker.version > 0


@pytest.mark.parametrize("status", [0, 1])
def test_it_ends_as_locust_does_and_leaves_nothing(town, tmp_path, status):
    locust = tmp_path / "locust"
    locust.write_text(f'#!/bin/sh\necho "$@" >&2\nexit {status}\n')
    locust.chmod(0o755)
    with running("--locust", locust, "--seconds", 7, town, program=LOADTEST) as command:
        assert command.finish() == status, command.log
    flags = dict(re.findall(r"--([\w-]+)=(\S+)", command.log))
    assert flags["run-time"] == "7"
    assert not Path(flags["places"]).parent.exists()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", httpx.URL(flags["host"]).port))


def test_a_service_that_cannot_start_fails_the_run(tmp_path):
    last_line = failure_of("--locust", sys.executable, tmp_path / "no.osm", program=LOADTEST)
    assert "did not start" in last_line


def client_of_map(bounds, has_road):
    def answer(request):
        if request.method == "GET":
            return httpx.Response(200, json={"bounds": bounds})
        lon, lat = json.loads(request.content)["locations"][0]
        if has_road(lon):
            return httpx.Response(200, json={"waypoints": [{"lon": lon, "lat": lat}]})
        return httpx.Response(422, json={"code": "no_road_nearby"})

    return httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(answer))


def test_places_keep_within_the_bounds_and_out_of_the_sea():
    places = draw_places(client_of_map([10, 50, 12, 51], lambda lon: lon > 11), 20)
    assert len(places) == 20
    assert all(11 < lon <= 12 and 50 <= lat <= 51 for lon, lat in places)


@pytest.mark.parametrize(("bounds", "cause"), [(None, "--coords"), ([0, 0, 1, 1], "near a road")])
def test_a_map_without_places_is_refused(bounds, cause):
    with pytest.raises(click.ClickException, match=cause):
        draw_places(client_of_map(bounds, lambda lon: False), 5)
