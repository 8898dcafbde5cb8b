import shutil
import subprocess
from contextlib import contextmanager, suppress

import httpx
import pytest
from redis import Redis

from app.cli.build import build
from engine.index.folder import describe
from engine.preprocessing.demo_town import write_demo_town
from tests.app.cli.processes import ROOT
from tests.app.loopback import BODIES, connect
from tests.deployment.stack import Stack, image_variables, instructions, services
from tests.workers.rig import closure, eventually

TOKEN = "a $ecret with 'quotes'"


@pytest.fixture
def stack(tmp_path):
    return Stack(tmp_path)


@pytest.fixture
def own_map(stack):
    write_demo_town(stack.folder / "maps", size=8)
    stack.settings = {
        "TIDEROUTE_DATA": "./maps",
        "TIDEROUTE_SOURCE": "demo-town.osm",
        "TIDEROUTE_PATTERNS": "patterns.csv",
        "TIDEROUTE_ASSIGNMENTS": "assignments.csv",
    }


def built_index(stack):
    assert stack.run("index") == 0, stack.log("index")
    return (stack.folder / "indexes/current").resolve()


@contextmanager
def up(stack):
    with (
        stack.running("redis"),
        stack.running("worker"),
        stack.running("api") as api,
        connect(stack.url) as client,
    ):

        def is_ready():
            assert api.poll() is None, stack.log("api")
            with suppress(httpx.TransportError):
                return client.get("/readyz").status_code == 200

        eventually(is_ready)
        yield client


def test_without_configuration_it_serves_the_demo_town_read_only(stack):
    assert describe(built_index(stack))["vehicles"] == ["car", "truck"]
    built_index(stack)
    assert "Kept" in stack.log("index")
    with up(stack) as client:
        assert client.post("/v1/route", json=BODIES["/v1/route"]).json()["duration_s"] > 0
        assert client.post("/v1/incidents", json=closure("crash")).status_code == 403
        assert stack.is_healthy()
    assert "set TIDEROUTE_TOKEN" in stack.log("api")
    assert not stack.is_healthy()


@pytest.mark.usefixtures("own_map")
def test_an_incident_posted_with_the_token_is_seen_and_outlives_all_processes(stack):
    west, south, east, north = describe(built_index(stack))["bounds"]
    stack.settings["TIDEROUTE_TOKEN"] = TOKEN
    trip = {"locations": [[west, south], [east, north]], "depart_at": "2100-01-12T08:00"}
    with up(stack) as client:
        before = client.post("/v1/route", json=trip | {"nodes": True}).json()
        middle = len(before["nodes"]) // 2
        crash = closure("crash", nodes=before["nodes"][middle : middle + 2])
        crash |= {"start": "2100-01-12T07:00", "end": "2100-01-12T10:00"}
        assert client.post("/v1/incidents", json=crash).status_code == 401
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        assert client.post("/v1/incidents?wait=true", json=crash).status_code == 200
        detour_s = client.post("/v1/route", json=trip).json()["duration_s"]
        assert detour_s > before["duration_s"]
        with Redis("127.0.0.1", stack.redis_port) as redis:
            assert redis.config_get("appendfsync") == {"appendfsync": "always"}
    with up(stack) as client:
        assert client.post("/v1/route", json=trip).json()["duration_s"] == detour_s


@pytest.mark.usefixtures("own_map")
def test_the_index_is_built_again_only_when_an_input_changes(stack):
    def files(index):
        return {path: path.stat().st_mtime_ns for path in index.rglob("*")}

    first = built_index(stack)
    written = files(first)
    assert len(describe(first)["summary"]["traffic"]["car"]["files"]) == 2
    assert files(built_index(stack)) == written
    stack.settings["TIDEROUTE_TIMEZONE"] = "Asia/Tokyo"
    assert describe(built_index(stack))["timezone"] == "Asia/Tokyo"


@pytest.mark.usefixtures("own_map")
def test_a_volume_in_which_current_is_a_link_is_taken_over(stack):
    """Volumes that an earlier Compose file made are like that."""
    current, older = built_index(stack), stack.folder / "indexes/indexes/index-0123-4567"
    older.parent.mkdir(exist_ok=True)
    current.rename(older)
    current.symlink_to(older)
    stack.settings["TIDEROUTE_TIMEZONE"] = "Asia/Tokyo"
    assert describe(built_index(stack))["timezone"] == "Asia/Tokyo"
    built_index(stack)
    assert "Kept" in stack.log("index")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"TIDEROUTE_SOURCE": "missing.osm.pbf"}, "missing.osm.pbf"),
        ({"TIDEROUTE_SOURCE": "."}, "is a folder"),
        ({"TIDEROUTE_TYPICAL": "speeds.csv"}, "cannot take --typical"),
    ],
)
def test_the_index_step_fails_with_the_cause(stack, settings, cause):
    stack.settings = settings
    assert stack.run("index") != 0
    assert cause in stack.log("index") and "Traceback" not in stack.log("index")


def test_every_build_option_reaches_the_index_step():
    in_command = {"output", "if_changed", "from_env"}
    names = {f"TIDEROUTE_{p.name.upper()}" for p in build.params if p.name not in in_command}
    settings = {name: name.lower() for name in names}
    assert services(**settings)["index"]["environment"] == settings


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: each["ports"] for name, each in services().items() if "ports" in each}
    assert published == {"api": [f"127.0.0.1:8000:{image_variables()['TIDEROUTE_PORT']}"]}


def test_the_build_context_has_what_the_dockerfile_copies():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    copies = [line.split()[:-1] for line in instructions("COPY") if "--from" not in line]
    copied = {source for sources in copies for source in sources}
    assert copied == {line[1:] for line in lines if line.startswith("!")}
    assert all((ROOT / source).exists() for source in copied)


def test_a_compose_client_accepts_the_file():
    def works(client):
        return shutil.which(client[0]) and not run(*client, "version", "--short").returncode

    def run(*command):
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)

    if not (client := next(filter(works, [["docker", "compose"], ["docker-compose"]]), None)):
        pytest.skip("no Compose client is installed")
    checked = run(*client, "--file", "docker-compose.yml", "config", "--quiet")
    assert checked.returncode == 0, checked.stderr
