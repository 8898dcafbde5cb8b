import json
import math
from datetime import UTC, datetime, timedelta

import pytest

from app.queries import limits
from app.queries.matrix_requests import MatrixQuery, ProfileMatrixQuery
from app.queries.parsing import parse_json
from app.queries.requests import ProfileQuery, RouteQuery
from engine.errors import QueryError, TooLargeError
from tests.app.loopback import BODIES, TRIP

VALID = {
    ProfileMatrixQuery: {"sources": TRIP, "start": "2027-01-12T06:00", "end": "2027-01-12T10:00"},
    RouteQuery: BODIES["/v1/route"],
    ProfileQuery: BODIES["/v1/profile"],
    MatrixQuery: BODIES["/v1/matrix"],
}
POINT = {"lon": 1, "lat": 2}


def parsed(model, **changes):
    return parse_json(model, json.dumps(VALID[model] | changes).encode())


def refusal(model, kind=QueryError, **changes):
    with pytest.raises(QueryError) as caught:
        parsed(model, **changes)
    assert caught.type is kind
    return caught.value


@pytest.mark.parametrize(
    ("model", "field"),
    [
        (RouteQuery, "locations"),
        (ProfileQuery, "locations"),
        (MatrixQuery, "sources"),
        (MatrixQuery, "targets"),
    ],
)
@pytest.mark.parametrize(
    ("place", "complaint"),
    [
        ([1], " must be [lon, lat]"),
        ([1, 2, 3], " must be [lon, lat]"),
        ("1,2", " must be [lon, lat]"),
        (None, " must be [lon, lat]"),
        ([True, 2], "[0], the longitude of [lon, lat], must be a number"),
        ([1, "2"], "[1], the latitude of [lon, lat], must be a number"),
        ([math.nan, 2], "[0], the longitude of [lon, lat], must be a finite number"),
        ([1, -math.inf], "[1], the latitude of [lon, lat], must be a finite number"),
        ([10**400, 2], "[0], the longitude of [lon, lat], must be a"),
        ([181, 2], "[0], the longitude of [lon, lat], must be less than or equal to 180"),
        ([37, -122], "[1], the latitude of [lon, lat], must be greater than or equal to -90"),
        ({"lon": 1}, ".lat is missing"),
        ({"lng": 1, "lat": 2}, ".lng is not a field here; remove it, or write lon"),
        (POINT | {"pair": 1}, ".pair is not a field here"),
        (POINT | {"bearing": 361}, ".bearing must be less than or equal to 360"),
        (POINT | {"radius_m": 0}, ".radius_m must be greater than 0"),
        (POINT | {"radius_m": math.inf}, ".radius_m must be a finite number"),
        (POINT | {"stop_s": -1}, ".stop_s must be greater than or equal to 0"),
        (POINT | {"stop_s": 1e300}, ".stop_s must be less than"),
        (POINT | {"node": 1}, ".lon is not a field here"),
        ({"node": 1.5}, ".node must be a whole number"),
        ({"node": True}, ".node must be a whole number"),
        ({"node": 2**63}, ".node must be less than"),
        ({"node": 1, "bearing": 0}, ".bearing is not a field here"),
    ],
)
def test_a_bad_location_is_named(model, field, place, complaint):
    error = refusal(model, **{field: [*TRIP, place]})
    assert (error.field, error.index) == (field, 2)
    assert str(error).startswith(f"{field}[2]{complaint}")


@pytest.mark.parametrize(
    ("model", "field"),
    [
        (RouteQuery, "depart_at"),
        (RouteQuery, "arrive_by"),
        (ProfileQuery, "start"),
        (ProfileQuery, "end"),
        (MatrixQuery, "depart_at"),
        (MatrixQuery, "arrive_by"),
    ],
)
@pytest.mark.parametrize(
    "time",
    [
        *("tomorrow", "08:00", "", 1_800_000_000, True),
        *("2027-02-30T08:00", "2027-01-12T25:00", "2027-01-12T08:00+24:00"),
        *("2027-01-12+01:00", "2027-01-12T08.5"),
    ],
)
def test_a_bad_time_is_named(model, field, time):
    error = refusal(model, **{field: time})
    assert error.field == field
    assert str(error).startswith(f"{field} must ")


@pytest.mark.parametrize(
    "text",
    ["2027-01-12T08:00Z", "2027-01-12t08:00:00.000z", "2027-01-12 09:00+01", "20270112T0300-0500"],
)
def test_spellings_of_one_instant(text):
    assert parsed(RouteQuery, depart_at=text).depart_at == datetime(2027, 1, 12, 8, tzinfo=UTC)


def test_a_bad_time_in_a_list_is_named_by_index():
    error = refusal(MatrixQuery, depart_at=["2027-01-12T08:00", "soon"])
    assert (error.field, error.index) == ("depart_at", 1)
    assert str(error).startswith("depart_at[1] must be an ISO 8601 time")


@pytest.mark.parametrize("model", VALID)
@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("avoid", ["hills"]), ("avoid", "toll"), ("max_speed_kmh", "80"), ("max_speed_kmh", 0)],
        *[("height_m", 0), ("width_m", -2.5), ("length_m", "12"), ("weight_t", math.inf)],
        *[("steps", "yes"), ("algorithm", "fca"), ("alternatives", 2)],
        *[("live", 0), ("exact", "true"), ("exact", None), ("vehicle", 1)],
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(model, field, value):
    error = refusal(model, **{field: value})
    assert error.field == field
    assert str(error).startswith(field)


def test_options_that_ask_for_nothing_pass():
    query = parsed(RouteQuery, avoid=[], steps=False, max_speed_kmh=None, arrive_by=None)
    assert query.options == parsed(RouteQuery).options


def test_a_misspelt_field_is_reported_ahead_of_the_missing_one():
    with pytest.raises(QueryError, match=r"^location is not a field here.*write locations"):
        parse_json(RouteQuery, b'{"location": []}')


def test_a_huge_field_name_is_not_echoed_whole():
    assert len(str(refusal(RouteQuery, **{"x" * 10_000: 1}))) < 200


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_byte_order_mark_or_utf16_is_no_fault(encoding):
    body = json.dumps(VALID[RouteQuery]).encode(encoding)
    assert parse_json(RouteQuery, body) == parsed(RouteQuery)


@pytest.mark.parametrize(
    ("model", "field", "fewest", "most"),
    [
        (RouteQuery, "locations", 2, limits.ROUTE_LOCATIONS),
        (ProfileQuery, "locations", 2, limits.PROFILE_LOCATIONS),
        (MatrixQuery, "targets", 1, limits.MATRIX_SIDE),
    ],
)
def test_the_number_of_locations_is_limited(model, field, fewest, most):
    for count in (fewest, most):
        assert len(getattr(parsed(model, **{field: TRIP[:1] * count}), field)) == count
    assert refusal(model, **{field: TRIP[:1] * (fewest - 1)}).field == field
    assert refusal(model, TooLargeError, **{field: TRIP[:1] * (most + 1)}).field == field


def test_matrix_cells_are_limited():
    side = TRIP[:1] * math.isqrt(limits.MATRIX_CELLS)
    assert parsed(MatrixQuery, sources=side).targets is None
    assert "cells" in str(refusal(MatrixQuery, TooLargeError, sources=side + TRIP))
    assert "cells" in str(refusal(MatrixQuery, TooLargeError, sources=side, targets=side + TRIP))


@pytest.mark.parametrize("offset", ["", "Z", "+05:00"])
def test_the_window_is_limited(offset):
    assert parsed(ProfileQuery, start="2027-01-01", end=f"2027-02-01T00:00{offset}").end.month == 2
    error = refusal(ProfileQuery, TooLargeError, start="2027-01-01", end=f"2027-02-02T00{offset}")
    assert error.field == "end"


def profile_matrix(sources, targets, hours, **fields):
    end = datetime(2027, 1, 1) + timedelta(hours=hours)
    sides = {"sources": TRIP[:1] * sources, "targets": TRIP[:1] * targets}
    return sides | {"start": "2027-01-01", "end": end.isoformat(), **fields}


@pytest.mark.parametrize(
    "fields",
    [
        profile_matrix(100, 100, 25),
        profile_matrix(100, 100, 24, step_s=60),
        profile_matrix(1000, 1000, 24, step_s=3600),
        profile_matrix(5, 5, 4, exact=True),
        profile_matrix(100, 100, 24, exact=True, step_s=900),
    ],
)
def test_profile_matrices_of_usual_sizes_pass(fields):
    assert parsed(ProfileMatrixQuery, **fields).value_count > 0


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (profile_matrix(1, 1, 32 * 24), "31 days"),
        (profile_matrix(1, 1, 32 * 24, step_s=86_400), "31 days"),
        (profile_matrix(100, 100, 168), "1,680,000 cells times hours"),
        (profile_matrix(5000, 5000, 0.001), "25,000,000 cells times hours"),
        (profile_matrix(1, 40_000, 2), "80,002 sources and targets times hours"),
        (profile_matrix(6, 5, 4, exact=True), "120 cells times hours of window with exact"),
        (profile_matrix(6, 5, 4, weight_t=12), "120 cells times hours of window with exact"),
        (profile_matrix(1, 1, 24, step_s=1), "86,401 slices,"),
        (profile_matrix(1000, 1000, 25, step_s=3600), "26,000,000 slices times cells"),
        (profile_matrix(1000, 1, 24, step_s=60), "1,441,000 slices times sources,"),
        (profile_matrix(100, 1, 24, step_s=60, exact=True), "144,100 slices times sources with"),
    ],
)
def test_a_profile_matrix_that_would_take_too_much_is_refused(fields, cause):
    assert cause in str(refusal(ProfileMatrixQuery, TooLargeError, **fields))


@pytest.mark.parametrize("step", [0, -60, 1e-300, 1e300, "60", True])
def test_a_bad_step_is_named(step):
    assert refusal(ProfileMatrixQuery, step_s=step).field == "step_s"
