"""The counters of fallbacks. tests/app/server/test_middleware.py has those of requests."""

import os
import signal

import pytest

from app.runtime.service import Service
from engine.queries.fallbacks import FALLBACKS, QUERY_KINDS
from tests.app.cli.processes import running
from tests.app.cli.test_commands import output_of
from tests.app.fakes import FakeRouter
from tests.app.loopback import connect, serving
from tests.app.scraping import scrape
from tests.osm_xml import OsmXml, node_id


def counts(client):
    total = scrape(client)
    return {
        kind: (
            total("overlay_answers_total", kind=kind),
            total("overlay_fallbacks_total", kind=kind),
        )
        for kind in QUERY_KINDS
    }


def test_each_kind_is_counted_from_when_the_index_is_open():
    service = Service()
    with serving(service) as client:
        FALLBACKS.record("route", 9, 9)
        service.make_ready(FakeRouter())
        FALLBACKS.record("matrix", 100, 3)
        FALLBACKS.record("profile", 2, 0)
        assert counts(client) == {"route": (0, 0), "matrix": (100, 3), "profile": (2, 0)}


@pytest.mark.usefixtures("demo_index")  # For its kernels
def test_the_fallbacks_of_all_processes_add_up(tmp_path):
    """The van's overlay has no tunnels, and only a tunnel leads from a to d."""
    town = OsmXml("abcd")
    town.way("ab")
    town.way("bc", tunnel="yes")
    town.way("cd")
    (tmp_path / "fleet.toml").write_text('[van]\nbase = "car"\navoid = ["tunnel"]\n')
    index, source = tmp_path / "index", town.write(tmp_path / "town.osm")
    output_of("build", source, "-o", index, "--vehicle-file", tmp_path / "fleet.toml")
    trip = {"locations": [{"node": node_id("a")}, {"node": node_id("d")}]}
    (temporary := tmp_path / "temporary").mkdir()
    options = "--port", 0, "--processes", 2, "--no-worker"
    with (
        running("serve", index, *options, TMPDIR=temporary) as server,
        connect(server.wait_for(r"Ready at (\S+)")[1]) as client,
    ):
        client.headers["Connection"] = "close"
        assert set(counts(client).values()) == {(0, 0)}
        for path in list(temporary.glob("*/gauge_*")):  # So that each process answers two
            os.kill(stopped := int(path.stem.split("_")[-1]), signal.SIGSTOP)
            for vehicle in ("car", "van"):
                assert client.post("/v1/route", json=trip | {"vehicle": vehicle}).is_success
            os.kill(stopped, signal.SIGCONT)
        assert counts(client) == {"route": (4, 2), "matrix": (0, 0), "profile": (0, 0)}
