from math import inf

import pytest

from engine.importers.osm.units import HEIGHT, LENGTH, WEIGHT, parse_limit


@pytest.mark.parametrize(
    ("metres", "spellings"),
    [
        (2.3, ["2.3", "2,30", "2.3m", "2.3 M", "2.3 metres", "230 cm", "230", "2300 mm", "4;2.3"]),
        (4.1148, ["13'6\"", "13' 6\"", "13'6''", "13'6", "13 ft 6 in", "13ft6in", "13'-6\""]),
        (4.1148, ["13\u20326\u2033", "13\u20196\u201d", "13.5 ft", "13.5'", "162 in"]),
        (3.6576, ["12'", "12 feet", "12'0\"", "12 ft."]),
        (3.0, ["below_default", "default|3"]),
        (inf, ["default", "none", "no_sign", "unsigned", "None"]),
        (None, ["", "low", "0", "-3", "3 t", "nan", "inf", "1e3", "3.5.1", "9" * 400]),
    ],
)
def test_heights_come_out_exact(metres, spellings):
    assert [parse_limit(text, HEIGHT) for text in spellings] == [metres] * len(spellings)


@pytest.mark.parametrize(
    ("tonnes", "spellings"),
    [
        (7.5, ["7.5", "7,5", "7.5t", "7,5 T", "7.5 tonnes", "7500 kg", "7.500 kg", "7500"]),
        (9.0718474, ["10 st", "10 tons", "20000 lbs", "20,000 lbs", "20000lb"]),
        (5.080234544, ["5 lt"]),
        (None, ["3 m", "below_default", "12'6\""]),
    ],
)
def test_weights_come_out_exact(tonnes, spellings):
    assert [parse_limit(text, WEIGHT) for text in spellings] == [tonnes] * len(spellings)


def test_a_long_length_is_still_metres():
    assert parse_limit("120", LENGTH) == 120
