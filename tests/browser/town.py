"""A small demo town behind a real service, and the ways in which a user handles the page."""

import time
from contextlib import contextmanager
from dataclasses import replace
from math import asinh, radians, tan, tau
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from xml.sax.saxutils import escape

from playwright.sync_api import expect

from engine import Router
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.on_disk import build_index
from tests.engine.importers.bans.files import box, feature, polygon, write_bans
from tests.workers.rig import PATIENCE_S, Store, working
from workers.embedded.server import embedded_server, server_program

MARKUP = "<img src=x onerror=alert(1)><b>"
TUESDAY, SUNDAY = "2100-01-12", "2100-01-10"  # Closures must lie ahead


def town_index(folder):
    """Every street's name ends in markup, and so does that of a ban on trucks on Sundays."""
    options = write_demo_town(folder, size=14)
    source = Path(options.source)
    text = source.read_text()
    for word in ("Street", "Avenue", "Road", "Bridge", "Quay", "Circus"):
        text = text.replace(f' {word}"/>', f' {word} {escape(MARKUP)}"/>')
    source.write_text(text)
    bans = write_bans(folder, feature(polygon(box(-9, 41, -8, 42)), name=MARKUP))
    build_index(replace(options, vehicles=("car", "truck"), bans=bans), folder / "index")
    return Router.open(folder / "index").index


@contextmanager
def live_store(index, folder):
    with embedded_server(folder / "redis", server_program()) as url:
        store = Store(url)
        with working(index, store):
            yield store
        store.connection.close()


class Visitor:
    def __init__(self, page, client, fragment=""):
        self.page, self.client = page, client
        page.goto(f"{client.base_url}/#{fragment}")

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert time.monotonic() < deadline, f"The page stayed at {self.page.url}"
            self.page.wait_for_timeout(50)
        return value

    def address(self):
        return dict(parse_qsl(urlsplit(self.page.url).fragment))

    def numbers(self, name):
        return [float(part) for part in self.until(lambda: self.address().get(name)).split(",")]

    def route(self, **fields):
        """What the service answers for the two ends in the page's address."""
        body = {"locations": [self.numbers("from"), self.numbers("to")], **fields}
        return self.client.post("/v1/route", json=body).raise_for_status().json()

    def sees(self, route):
        expect(self["#duration"]).to_have_text(f"{round(route['duration_s'] / 60)} min")
        expect(self["#facts"]).to_contain_text(f"{route['distance_m'] / 1000:.1f} km")

    def pixel_of(self, point):
        """By Web Mercator, from the view in the page's address."""
        *centre, zoom = self.numbers("view")
        (x, y), (centre_x, centre_y) = (
            (lon / 360, -asinh(tan(radians(lat))) / tau) for lon, lat in (point, centre)
        )
        frame, world = self["#map"].bounding_box(), 256 * 2**zoom
        return (
            frame["x"] + frame["width"] / 2 + (x - centre_x) * world,
            frame["y"] + frame["height"] / 2 + (y - centre_y) * world,
        )

    def has_painted(self, colour, pane="tile"):
        """Whether a tile has pixels of one of the theme's colours."""
        return self.page.evaluate(_HAS_PAINTED, [colour, pane])


_HAS_PAINTED = """([name, pane]) => {
  const hex = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const wanted = new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0];
  const canvases = document.querySelectorAll(`.leaflet-${pane}-pane .leaflet-tile-loaded canvas`);
  return [...canvases].some((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Uint32Array(data.buffer).includes(wanted);
  });
}"""
