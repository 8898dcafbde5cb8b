"""What docs/python.md promises."""

import pickle
import re
from dataclasses import fields, is_dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

import engine
from engine import Location, QueryError, Router
from tests.engine.queries.maps import at
from tests.engine.queries.sketches import ring, router_on

POINTS = [(10.001, 0.0), (10.02, 0.0), (10.01, -0.0135)]
WINDOW = {"start": at("08:00"), "end": at("09:00")}
INTERNAL_FIELDS = {"track", "junctions"}


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    return router_on(folder, ring(access__conditional="no @ (08:00-08:02)"))


def answers(router, points):
    return [
        router.route(points, depart_at=at("08:00"), steps=True),
        router.profile(points, **WINDOW),
        router.matrix(points, points, depart_at=at("08:00")),
        router.matrix_slices(points, **WINDOW, step_s=1800),
        router.profile_matrix(points, **WINDOW),
        router.isochrones(points[0], [2], depart_at=at("08:00")),
        router.match(POINTS[:2]),
    ]


def types_in(value):
    if isinstance(value, list):
        return set().union(*map(types_in, value))
    if not is_dataclass(value):
        return set()
    names = {field.name for field in fields(value)} - INTERNAL_FIELDS
    return {type(value)} | types_in([getattr(value, name) for name in names])


def test_every_type_in_an_answer_is_exported(router):
    found = types_in([*answers(router, POINTS), router.matrix([(0, 0)])])
    assert len(found) >= 14
    assert found <= {getattr(engine, name) for name in engine.__all__}


def test_the_released_names_stay_and_the_package_is_typed():
    errors = ["BadIndex", "Input", "NoRoadNearby", "NoRoute", "Query", "Tideroute"]
    released = {"Location", "Matrix", "Options", "Profile", "Route", "Router"}
    assert set(dir(engine)) == set(engine.__all__) >= released | {f"{e}Error" for e in errors}
    assert Path(engine.__file__).with_name("py.typed").exists()


def test_the_manual_names_only_methods_that_exist():
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    methods = re.findall(r"^\| `(\w+)\((.*?)\)`", page, re.MULTILINE)
    assert len(methods) >= 8
    for name, parameters in methods:
        assert set(re.findall(r"\w+", parameters)) <= getattr(Router, name).__annotations__.keys()


@pytest.mark.parametrize("form", [list, tuple, np.array, lambda rows: list(np.array(rows))])
def test_pairs_and_arrays_are_locations(router, form):
    expected = answers(router, [Location(*point) for point in POINTS])
    assert repr(answers(router, form(POINTS))) == repr(expected)


def test_answers_can_be_sent_to_other_processes(router):
    sent = answers(router, POINTS)
    assert repr(pickle.loads(pickle.dumps(sent))) == repr(sent)


@pytest.mark.parametrize("bad", ["10,0", (10,), (10, 0, 0), ("10", "0"), {"lon": 10}, None, 7])
def test_what_is_no_location_is_named(router, bad):
    with pytest.raises(QueryError, match=r"targets\[1\] must be a Location") as refusal:
        router.matrix(POINTS, [POINTS[0], bad])
    assert (refusal.value.field, refusal.value.index) == ("targets", 1)


def test_one_location_is_no_list_and_nan_is_no_place(router):
    with pytest.raises(QueryError, match="sources must be a list"):
        router.matrix(Location(*POINTS[0]))
    with pytest.raises(QueryError, match=r"sources\[1\] is not on Earth"):
        router.matrix(np.array([POINTS[0], (np.nan, 0)]))


@pytest.mark.parametrize("bad", ["2027-01-12", date(2027, 1, 12), np.datetime64("2027-01-12"), 8])
def test_what_is_no_datetime_is_named(router, bad):
    for query in (router.route, router.matrix):
        with pytest.raises(QueryError, match="depart_at must be a datetime"):
            query(POINTS, depart_at=bad)
    with pytest.raises(QueryError, match="depart_at must be a datetime"):
        router.matrix(POINTS, depart_at=[datetime(2027, 1, 12), bad, bad])


def test_changing_the_description_does_not_change_the_router(router):
    router.info()["algorithms"].clear()
    assert router.info()["algorithms"]


@pytest.mark.parametrize(
    ("name", "bad"), [("exact", "no"), ("live", None), ("max_speed_kmh", "50"), ("weight_t", [7])]
)
def test_an_option_of_the_wrong_type_is_named(name, bad):
    with pytest.raises(QueryError, match=f"{name} must be"):
        engine.Options(**{name: bad})
