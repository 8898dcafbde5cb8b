import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from engine.errors import InputError
from engine.importers.download import download
from engine.preprocessing.import_map import fetch_source
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions

MAP = b"<osm>" + b" " * 200_000 + b"</osm>"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        status, headers, body = site.status, site.headers, site.body
        asked = {self.headers["If-None-Match"], self.headers["If-Modified-Since"]}
        if self.path == "/latest":
            status, headers, body = 302, {"Location": "/town.osm"}, b""
        elif status == 200 and asked & set(headers.values()):
            status, body = 304, b""
        site.answers.append(status)
        if status is None:
            return  # Hangs up
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.headers, server.body, server.answers = 200, {"ETag": '"1"'}, MAP, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def files(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_follows_a_redirect_and_shows_progress(site, tmp_path):
    totals, steps = [], []

    @contextmanager
    def progress(title, total=None, unit=""):
        totals.append(total)
        yield steps.append

    path = download(f"{site.url}/latest", tmp_path, progress)
    assert (path.name, path.read_bytes()) == ("town.osm", MAP)
    assert totals == [sum(steps)] == [len(MAP)]


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified"])
def test_a_copy_is_reused_until_the_map_changes(site, tmp_path, validator):
    url, site.headers = f"{site.url}/town.osm", {validator: "first"}
    assert download(url, tmp_path) == download(url, tmp_path)
    site.headers, site.body = {validator: "second"}, b"<osm/>"
    assert download(url, tmp_path).read_bytes() == b"<osm/>"
    assert site.answers == [200, 304, 200]


def test_a_damaged_copy_is_fetched_again(site, tmp_path):
    download(f"{site.url}/town.osm", tmp_path).write_bytes(b"<o")
    assert download(f"{site.url}/town.osm", tmp_path).read_bytes() == MAP


@pytest.mark.parametrize(
    "fault",
    [
        {"status": None},
        {"status": 503},
        {"headers": {"Content-Length": len(MAP)}, "body": b"<osm>cut"},
        {"headers": {}, "body": b"<!DOCTYPE html><p>Sign in"},
    ],
)
def test_a_failing_server_leaves_the_earlier_copy_in_use(site, tmp_path, caplog, fault):
    url = f"{site.url}/town.osm"
    download(url, tmp_path / "warm")
    vars(site).update(fault)
    assert download(url, tmp_path / "warm").read_bytes() == MAP
    assert "Using the earlier copy" in caplog.text
    with pytest.raises(InputError, match="cannot be downloaded"):
        download(url, tmp_path / "cold")
    assert files(tmp_path) == [".download.json", "town.osm"]


def test_a_missing_map_is_an_error_without_secrets(site, tmp_path):
    site.status = 404
    with pytest.raises(InputError, match=r"town\.osm answered 404 Not Found") as error:
        download(site.url.replace("//", "//me:secret@") + "/town.osm?key=secret", tmp_path)
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("address", "headers", "body", "name"),
    [
        ("/api/map?bbox=1,2,3,4", {}, MAP, "map.osm"),
        ("/export", {}, b"\0\0\0\r\n\tOSMHeader", "export.osm.pbf"),
        ("/town.osm.gz", {}, gzip.compress(MAP, mtime=0), "town.osm.gz"),
        ("/town.osm.gz", {"Content-Encoding": "gzip"}, gzip.compress(MAP, mtime=0), "town.osm"),
        ("/..%2F..%2Fmy%20town.osm", {}, MAP, "my_town.osm"),
    ],
    ids=range(5),
)
def test_the_name_says_what_the_file_holds(site, tmp_path, address, headers, body, name):
    site.headers, site.body = headers, body
    path = download(site.url + address, tmp_path)
    assert (path.name, path.parents[2]) == (name, tmp_path)


def test_fetched_options_can_be_read_and_bad_ones_fetch_nothing(site, tmp_path):
    site.body = b"p sp 2 1\na 1 2 5\n"
    with pytest.raises(InputError, match="time zone"):
        fetch_source(BuildOptions(f"{site.url}/town.gr", timezone="Mars"), tmp_path)
    assert site.answers == []
    options = fetch_source(BuildOptions(f"{site.url}/town.gr", label="Town"), tmp_path)
    assert (Path(options.source).name, options.label) == ("town.gr", "Town")
    assert fetch_source(options, tmp_path) is options
    assert read_inputs(options).road_map.summary["arcs"] == 1


def test_an_address_without_a_host_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a valid URL"):
        download("http:///town.osm", tmp_path)
