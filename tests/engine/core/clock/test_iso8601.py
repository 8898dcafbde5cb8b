import pytest

from engine.core.clock.iso8601 import parse_iso_time


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2027-01-12T24:00", "2027-01-13T00:00:00"),
        ("2027-12-31t24:00:00.000z", "2028-01-01T00:00:00+00:00"),
        ("20270112T240000-0330", "2027-01-13T00:00:00-03:30"),
        ("2027-01-12T08:00:30.416645486Z", "2027-01-12T08:00:30.416645+00:00"),
        ("2027-01-12", "2027-01-12T00:00:00"),
    ],
)
def test_times(text, meant):
    assert parse_iso_time(text).isoformat() == meant


@pytest.mark.parametrize(
    "text", ["2027-01-12T24:01", "2027-01-12T24:00:00.1", "9999-12-31T24:00", "2027-01-12+01:00"]
)
def test_what_is_no_time(text):
    with pytest.raises(ValueError, match=r"hour|year|ISO"):
        parse_iso_time(text)
