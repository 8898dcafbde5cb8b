"""Runs the examples of the README and the manual.

Requests and Python go to the demo town. Commands get a tiny map, and the files that the pages show.
Of `serve` and `worker` only the arguments are checked, and other programs are not run.
"""

import json
import re
import shlex
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner

from app.cli import tideroute
from app.queries.parsing import parse
from app.queries.requests import RouteQuery
from engine import Location, Router
from tests.app.osrm.conftest import served
from tests.osm_xml import OsmXml
from workers.embedded.server import server_program

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
SERVER = "http://127.0.0.1:8000"
RUN_ELSEWHERE = {"matrices.md"}  # Its Python, by tests/app/test_matrix_example.py


@pytest.fixture
def client(live_client):
    return live_client


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page].read_text(), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


def shown(page, language, start):
    return next(text for text in blocks(page, language) if text.startswith(start))


def commands(page):
    """Each with the lines that it goes on over."""
    for block in blocks(page, "sh"):
        command = ""
        for line in block.splitlines():
            command += "" if line.startswith("#") else f"{line}\n"
            is_open = command.partition(" # ")[0].count("'") % 2 or line.endswith(("|", "\\"))
            if not is_open:
                yield command.strip()
                command = ""


def requests(page):
    return [command for command in commands(page) if "curl " in command and SERVER in command]


def invocations(page):
    own = (command for command in commands(page) if re.match(r"(\.venv/bin/)?tideroute ", command))
    return [shlex.split(command.replace("\\\n", ""), comments=True)[1:] for command in own]


def pages_with(examples):
    pages = [page for page in PAGES if examples(page)]
    assert pages
    return pytest.mark.parametrize("page", pages)


def run(*arguments):
    result = CliRunner().invoke(tideroute, arguments, catch_exceptions=False)
    assert result.exit_code == 0, (arguments, result.output)
    return result.stdout


@pytest.fixture
def program():
    return server_program()


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pages_with(requests)
def test_requests_are_answered(page, client):
    for command in requests(page):
        script = command.replace(SERVER, str(client.base_url).rstrip("/"))
        script = script.replace("curl ", "curl --fail --silent --show-error --noproxy '*' ")
        result = subprocess.run(["sh", "-ec", script], capture_output=True, check=False)
        assert result.returncode == 0 and result.stdout, (command, result.stderr)


@pages_with(lambda page: page not in RUN_ELSEWHERE and blocks(page, "python"))
def test_python_runs(page, demo_index, files, tmp_path, monkeypatch, capsys):
    shutil.copy(files / "city.osm.pbf", tmp_path)
    (tmp_path / "city.index").symlink_to(demo_index)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    names = {}
    with served(Router.open(demo_index)) as server:
        for code in blocks(page, "python"):
            exec(code.replace(SERVER, str(server.base_url).rstrip("/")), names)
            printed = capsys.readouterr().out
            assert bool(printed) == ("print(" in code) and not re.search(r"\bnan\b", printed), code


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, osm = tmp_path_factory.mktemp("examples"), OsmXml()
    nodes = {25620743: (-8.61, 41.15), 25620745: (-8.63, 41.18), 25620750: (-8.67, 41.23)}
    for node, place in nodes.items():
        osm.node(node, *place)
    osm.way(nodes, highway="primary")
    roads = "".join(f"a {tail} {head} 10\n" for tail, head in pairwise(range(1, 43)))
    contents = {
        "city.osm.pbf": osm.text(),  # Maps are told apart by their content
        "graph.gr": f"p sp 42 41\n{roads}",
        "speeds.csv": shown("data-formats.md", "", "25620743,"),
        "long.csv": shown("data-formats.md", "", "osm_start_node_id"),
        "patterns.csv": shown("data-formats.md", "", "inbound,"),
        "assignments.csv": shown("data-formats.md", "", "from_node,to_node,pattern"),
        "shown.gr": shown("data-formats.md", "", "c p sp"),
        "shown.co": shown("data-formats.md", "", "p aux"),
        "shown.tpgr": shown("data-formats.md", "", "3 2 4"),
        "bans.geojson": shown("bans.md", "json", '{"type": "FeatureCollection"'),
        "fleet.toml": shown("algorithms.md", "toml", "[van]"),
        "stops.csv": shown("matrices.md", "csv", "id,"),
        "depots.csv": shown("matrices.md", "csv", "id,"),
    }
    for name, text in contents.items():
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run("build", "city.osm.pbf", "-o", "city.index", "--vehicle", "car", "--vehicle", "truck")
        run("build", "graph.gr", "-o", "graph.index")
    return folder


@pytest.fixture
def folder(files, tmp_path, monkeypatch):
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with(invocations)
def test_commands_run(page, folder):
    for name, *arguments in invocations(page):
        if name in ("serve", "worker") or {"--cluster", "--redis"} & set(arguments):
            tideroute.get_command(None, name).make_context(name, arguments)
        else:
            run(name, *arguments)


@pytest.mark.parametrize(
    "traffic",
    [
        ["--typical", "speeds.csv"],
        ["--typical", "long.csv"],
        ["--patterns", "patterns.csv", "--assignments", "assignments.csv"],
    ],
)
def test_the_traffic_files_shown_match(folder, traffic):
    run("build", "city.osm.pbf", "-o", "new.index", *traffic)
    summary = json.loads(run("info", "new.index"))["summary"]["traffic"]["car"]
    assert summary["segments_with_traffic"] == 1


def test_the_graphs_shown_are_read(folder):
    run("build", "shown.gr", "--coords", "shown.co", "-o", "static.index")
    run("build", "shown.tpgr", "--coords", "shown.co", "-o", "timed.index")
    static = Router.open("static.index").route([Location(node=1), Location(node=3)])
    timed = Router.open("timed.index").route([Location(node=1), Location(node=2)])
    assert (static.duration_s, timed.duration_s) == pytest.approx((19.7, 8))


def test_the_bans_shown_are_read(folder):
    run("build", "city.osm.pbf", "-o", "new.index", "--vehicle", "truck", "--bans", "bans.geojson")
    assert "Vaduz at night" in run("info", "new.index")


@pages_with(lambda page: blocks(page, "json"))
def test_json_is_valid(page):
    for document in map(json.loads, blocks(page, "json")):
        if "locations" in document:
            parse(RouteQuery, document)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)
