"""The map page and /docs in a browser that reaches no other host. Each test is one visit."""

import re

import pytest
from playwright.sync_api import expect

from app.runtime.auth import Access
from app.runtime.live_traffic import LiveTraffic
from app.runtime.service import Service
from engine import Router
from tests.app.live_service import ids, live_service, post
from tests.app.loopback import serving
from tests.browser.conftest import watched_page
from tests.browser.town import MARKUP, SUNDAY, TUESDAY, Visitor, live_store, town_index

RUSH_HOUR = f"{TUESDAY}T08:00"
WEST, EAST = [-8.652, 41.198], [-8.628, 41.183]
TRIP = "from={},{}&to={},{}&view=-8.64,41.19,14".format(*WEST, *EAST)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return town_index(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def store(index, tmp_path_factory):
    with live_store(index, tmp_path_factory.mktemp("live")) as store:
        yield store


@pytest.fixture(scope="module")
def open_client(index, store):
    with live_service(index, store) as client:
        yield client


@pytest.fixture
def client(open_client):
    yield open_client
    for incident in ids(open_client):
        open_client.delete(f"/v1/incidents/{incident}?wait=true")


def middle_of(route):
    line = route["geometry"]["coordinates"]
    return line[len(line) // 2]


def test_a_newcomer_sees_an_example_that_the_time_of_day_changes(page, client):
    visitor = Visitor(page, client)
    morning = visitor.until(lambda: visitor.address().get("depart"))
    visitor.sees(rush := visitor.route(depart_at=morning))
    visitor.until(lambda: visitor.has_painted("jammed"))
    visitor.until(lambda: visitor.has_painted("paper", pane="names"))  # A road number's shield
    expect(page.get_by_role("link", name="OpenStreetMap")).to_be_visible()
    line = visitor[".route"].get_attribute("d")

    visitor["#slider"].fill("180")
    visitor.sees(night := visitor.route(depart_at=f"{morning[:10]}T03:00"))
    assert night["geometry"] != rush["geometry"]
    expect(visitor[".route"]).not_to_have_attribute("d", line)
    visitor.until(lambda: visitor.has_painted("free") and not visitor.has_painted("jammed"))

    window = {"start": morning[:10], "end": f"{morning[:10]}T23:59"}
    ends = [visitor.numbers("from"), visitor.numbers("to")]
    best = client.post("/v1/profile", json={"locations": ends, **window}).json()["best"]
    expect(visitor["#chart circle.best"]).to_be_visible()
    # The address follows after a delay, and until then it still has the morning's departure.
    visitor.until(lambda: visitor.address()["depart"] == f"{morning[:10]}T03:00")
    visitor["#best"].click()
    visitor.until(lambda: visitor.address()["depart"] != f"{morning[:10]}T03:00")
    chosen = visitor.route(depart_at=visitor.address()["depart"])
    assert chosen["duration_s"] == pytest.approx(best["duration_s"], rel=0.01)


def test_two_clicks_and_the_options_make_a_link_that_shows_the_same(page, client):
    visitor = Visitor(page, client, f"depart={RUSH_HOUR}&view=-8.64,41.19,14")
    expect(visitor[".route"]).to_be_visible()
    page.mouse.click(*visitor.pixel_of(WEST))
    expect(visitor[".route"]).to_have_count(0)
    page.mouse.click(*visitor.pixel_of(EAST))
    visitor["#vehicle"].select_option("truck")
    visitor["#anchor"].select_option("arrive")
    visitor["#reach"].select_option("6")
    visitor.until(lambda: visitor.address().get("reach") == "6")
    assert visitor.numbers("from") + visitor.numbers("to") == pytest.approx(WEST + EAST, abs=2e-4)

    options = {"vehicle": "truck", "arrive_by": RUSH_HOUR}
    body = {"location": visitor.numbers("to"), "minutes": [4], **options}
    area = client.post("/v1/isochrone", json=body).json()["features"][0]["properties"]
    for is_reloaded in (False, True):
        if is_reloaded:
            page.reload()
        visitor.sees(visitor.route(**options))
        expect(visitor["path.reach"]).to_have_count(3)
        expect(visitor["#areas"]).to_contain_text(f"4 min to B: {area['area_km2']:.1f} km²")


def test_closures_give_a_detour_or_a_wait_until_they_are_lifted(page, client):
    visitor = Visitor(page, client, f"{TRIP}&depart={RUSH_HOUR}")
    visitor.sees(usual := visitor.route(depart_at=RUSH_HOUR))
    page.get_by_label("Close a road").check()
    page.mouse.click(*visitor.pixel_of(middle_of(usual)))
    expect(visitor["#notes"]).to_contain_text("Live traffic adds")
    expect(page.get_by_text("Usual route")).to_be_visible()
    visitor.sees(detour := visitor.route(depart_at=RUSH_HOUR))
    assert detour["geometry"] != usual["geometry"] and detour["waits"] == []
    visitor.until(lambda: visitor.has_painted("closed"))

    # Another program closes the destination's street.
    end = {"type": "Point", "coordinates": usual["geometry"]["coordinates"][-1]}
    times = {"start": RUSH_HOUR, "end": f"{TUESDAY}T08:40"}
    post(client, {"kind": "closure", "geometry": end, "description": MARKUP, **times})
    expect(visitor["#notes"]).to_contain_text("for an incident to end")
    expect(visitor["#incidents .description"]).to_have_text(MARKUP)
    expect(visitor["#incidents .place"].last).to_contain_text(MARKUP)
    expect(visitor["#from-name"]).to_contain_text(MARKUP)
    page.mouse.move(*visitor.pixel_of(middle_of(detour)))
    expect(visitor[".leaflet-tooltip"].filter(has_text=MARKUP)).to_be_visible()
    page.get_by_text("Directions").click()
    steps = visitor.route(depart_at=RUSH_HOUR, steps=True)["legs"][0]["steps"]
    expect(visitor["#steps li"]).to_contain_text([step["instruction"] for step in steps])
    assert visitor["main img, main b"].count() == 0

    for count in (2, 1):
        expect(visitor["#incidents li"]).to_have_count(count)
        page.get_by_role("button", name="Lift").first.click()
    expect(visitor["#incidents li"]).to_have_count(0)
    visitor.sees(usual)
    expect(page.get_by_text("Usual route")).to_be_hidden()
    assert ids(client) == []


def test_any_road_can_be_closed_between_two_zoom_levels(page, client):
    visitor = Visitor(page, client, f"{TRIP}&depart={RUSH_HOUR}")
    spot = middle_of(visitor.route())
    Visitor(page, client, f"from=-8.652,41.198&view=-8.64,41.19,14.25&depart={RUSH_HOUR}")
    expect(visitor["#facts"]).to_have_text("No route yet.")
    page.get_by_label("Close a road").check()
    page.mouse.click(*visitor.pixel_of(spot))
    expect(visitor["#incidents li, #messages p"]).to_contain_text(": closed")


def test_links_with_mistakes_and_odd_times_are_explained_in_words(page, client):
    visitor = Visitor(page, client, f"{TRIP}&depart={SUNDAY}T20:00&vehicle=truck")
    expect(visitor["#notes"]).to_contain_text(f"2 h from 20:00 for a driving ban to end ({MARKUP})")

    Visitor(page, client, f"from=-8.64,41.19&to=-9.5,41&vehicle={MARKUP}&depart=2100-02-30T08:00")
    expect(visitor["#messages"]).to_contain_text("No road for this vehicle is near B.")
    expect(visitor["#messages"]).to_contain_text(f"vehicle={MARKUP}, depart=2100-02-30T08:00")
    assert visitor["main img, main b"].count() == 0

    # Lisbon's clocks go back at 02:00, so this day has 25 hours, and 01:30 twice.
    Visitor(page, client, f"{TRIP}&depart=2021-10-31T01:30")
    expect(visitor["#slider"]).to_have_attribute("max", str(25 * 60 - 5))
    expect(visitor["#slider"]).to_have_value("90")
    expect(visitor["#messages"]).to_be_empty()
    visitor["#slider"].fill("150")
    visitor.until(lambda: visitor.address()["depart"] == "2021-10-31T01:30Z")
    expect(visitor["#clock"]).to_have_text("Sun 01:30")

    page.get_by_label("Close a road").check()
    page.mouse.click(*visitor.pixel_of(middle_of(visitor.route())))
    expect(visitor["#messages"]).to_contain_text("would be over already")
    page.get_by_label("Plan a trip").check()
    expect(visitor["#messages"]).to_be_empty()

    Visitor(page, client, TRIP.replace("view=-8.64", "view=-9.64"))
    expect(visitor["#map .pin.to"]).not_to_be_in_viewport()
    page.get_by_label("Show the whole trip").click()
    for end in ("from", "to"):
        expect(visitor[f"#map .pin.{end}"]).to_be_in_viewport()


def test_the_keyboard_is_enough_from_the_start_of_a_service_with_a_token(page, index, store):
    service, router = Service(), Router(index)
    with serving(service, Access(token="sésame".encode())) as client:
        visitor = Visitor(page, client, f"{TRIP}&depart={RUSH_HOUR}")
        expect(visitor["#messages"]).to_contain_text("getting ready")
        service.live = LiveTraffic(router, store.url)
        service.make_ready(router)
        expect(visitor[".route"]).to_be_visible()

        def tab_to(selector, key="Tab"):
            for _ in range(20):
                page.keyboard.press(key)
                if visitor[f"{selector}:focus"].count():
                    return
            pytest.fail(f"{selector} never gets the focus")

        tab_to("#map")
        page.keyboard.press("Enter")
        page.keyboard.press("Shift+ArrowLeft")
        visitor.until(lambda: visitor.numbers("view")[0] < -8.645)
        page.keyboard.press("Enter")
        assert visitor.numbers("to") == visitor.numbers("view")[:2]
        tab_to("#slider")
        page.keyboard.press("ArrowRight")
        expect(visitor["#facts"]).to_contain_text("08:05 to")

        tab_to("[name=tool]", "Shift+Tab")
        page.keyboard.press("ArrowRight")
        tab_to("#map")
        page.keyboard.press("Enter")
        for reason, token in [("TIDEROUTE_TOKEN", "wrong"), ("refused", "sésame")]:
            expect(visitor["dialog[open]"]).to_contain_text(reason)
            page.keyboard.type(f"{token}\n")
        expect(visitor["#incidents li"]).to_contain_text("08:05 to 09:05")
        tab_to("[aria-label^=Lift]")
        page.keyboard.press("Enter")
        expect(visitor["#incidents li"]).to_have_count(0)
        page.close()


def test_a_phone_shows_map_answer_and_slider_at_once_and_takes_taps(browser, client):
    phone = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
    with watched_page(browser, **phone, timezone_id="Asia/Tokyo") as page:
        visitor = Visitor(page, client, f"from=-8.645,41.19&view=-8.64,41.19,14&depart={RUSH_HOUR}")
        expect(visitor["#hint"]).to_have_text("Tap the destination.")
        page.touchscreen.tap(*visitor.pixel_of([-8.63, 41.192]))
        visitor.sees(visitor.route(depart_at=RUSH_HOUR))
        for part in ("#duration", "#map", "#chart", "#slider"):
            expect(visitor[part]).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        visitor["#chart"].tap()
        expect(visitor["#clock"]).to_have_text(re.compile(r"Tue 10:\d\d"))


def test_the_openapi_page_runs_a_request(page, client):
    refusals = []
    page.on("console", lambda message: refusals.append(message.type == "error" and message.text))
    page.goto(f"{client.base_url}/docs")
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"alive"')
    assert not any(refusals)
