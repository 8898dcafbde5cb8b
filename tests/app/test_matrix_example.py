"""The example in docs/matrices.md, on the demo town."""

import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import pytest

from app.runtime.service import Service
from engine import Location, Router
from tests.app.loopback import serving


def test_the_example_plans_tours_on_rush_hour_times(demo_index, capsys, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/matrices.md").read_text()
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    service, router, names = Service(), Router.open(demo_index), {}
    service.make_ready(router)
    monkeypatch.setenv("no_proxy", "*")
    with serving(service) as client:
        exec(code.replace("127.0.0.1:8000", f"127.0.0.1:{client.base_url.port}"), names)

    printed = re.findall(r"Stops \[(.*?)\]", capsys.readouterr().out)
    tours = [[int(stop) for stop in tour.split(",")] for tour in printed]
    assert sorted(stop for tour in tours for stop in tour) == list(range(len(names["stops"])))
    assert names["plan"].is_feasible() and names["unmatched"] == []

    def driving_s(hour):
        depot, stops = names["depot"], names["stops"]
        trips = [[depot, *(stops[stop] for stop in tour), depot] for tour in tours]
        legs = [[Location(*a), Location(*b)] for trip in trips for a, b in pairwise(trip)]
        time = datetime(2027, 1, 12, hour)
        return sum(router.route(leg, depart_at=time).duration_s for leg in legs)

    planned = sum(tour.travel_duration() for tour in names["plan"].routes())
    assert planned == pytest.approx(driving_s(8), rel=0.01)
    assert planned > 1.05 * driving_s(3)
