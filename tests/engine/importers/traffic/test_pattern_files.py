import pytest

from engine.core.clock.units import DAY_S, WEEK_S
from engine.errors import InputError
from engine.network.traffic.typical import NO_PATTERN
from tests.engine.importers.traffic.reference import HOUR, load, row, seconds

RUSH = [1] * 8 + [0.25] + [""] * 15


@pytest.mark.parametrize(
    "header",
    [
        "",
        row("pattern", *range(24)),
        row("ID", *(f"{hour}:00" for hour in range(24))),
        row("curve", *range(24)),
        row("", *range(1, 25)),
    ],
)
@pytest.mark.parametrize("name", ["rush", "7", "u", "#1"])
def test_patterns_scale_each_segments_free_flow(tmp_path, header, name):
    assignments = row(2, 3, name) + row(3, 4, name)
    traffic, summary = load(tmp_path, patterns=header + row(name, *RUSH), assignments=assignments)
    assert [seconds(traffic, segment, 8.5 * HOUR) for segment in range(5)] == [60, 60, 200, 360, 0]
    assert seconds(traffic, 2, 9 * HOUR) == 125
    assert traffic.segment_pattern.tolist() == [NO_PATTERN, NO_PATTERN, 0, 0, NO_PATTERN]
    assert [(file["matched"], file["unmatched"]) for file in summary["files"]] == [(1, 0), (2, 0)]


def test_daily_and_weekly_patterns_mix_and_unused_ones_are_dropped(tmp_path):
    patterns = row("day", *RUSH) + row("monday", *[1] * 24, *RUSH, *[1] * 120)
    traffic, _ = load(tmp_path, patterns=patterns, assignments="1,2,day\n2,1,monday\n")
    assert traffic.patterns.period_s == WEEK_S
    mornings = [day * DAY_S + 8.5 * HOUR for day in range(7)]
    assert [seconds(traffic, 0, time) for time in mornings] == [240] * 7
    assert [seconds(traffic, 1, time) for time in mornings] == [60, 240, 60, 60, 60, 60, 60]
    traffic, summary = load(tmp_path, patterns=patterns, assignments="1,2,day\n")
    assert (traffic.patterns.period_s, summary["patterns"]) == (DAY_S, 1)


def test_the_wait_at_a_closure_does_not_scale_with_the_segment(tmp_path):
    patterns = row("night", 0, "-0", *[1] * 22)
    traffic, _ = load(tmp_path, patterns=patterns, assignments="2,3,night\n3,4,night\n")
    assert [seconds(traffic, segment, HOUR) for segment in (2, 3, 4)] == [3650, 3690, 3600]


def test_columns_go_by_name_and_bad_rows_are_reported(tmp_path):
    patterns = row("a", *RUSH) + row("percent", *[80] * 24) + row("shut", *[0] * 24)
    assignments = "Pattern,To Node,From Node\na,3,2\npercent,2,1\nshut,2,1\nb,2,1\na,2,3\n"
    traffic, summary = load(tmp_path, patterns=patterns + row("", *RUSH), assignments=assignments)
    assert [seconds(traffic, segment, 8.5 * HOUR) for segment in (0, 2)] == [60, 200]
    assert [file["reasons"] for file in summary["files"]] == [
        {
            "fraction of free-flow speed outside 0 to 5": {"rows": 1, "lines": [2]},
            "closed all week": {"rows": 1, "lines": [3]},
            "no pattern name": {"rows": 1, "lines": [4]},
        },
        {
            "unknown or unusable pattern": {"rows": 3, "lines": [3, 4, 5]},
            "wrong direction": {"rows": 1, "lines": [6]},
        },
    ]


def test_a_pattern_replaces_an_arcs_own_function(tmp_path):
    graph = "4 2 4 864000\n0 1 2 0 100 9000 300\n1 2 2 0 100 9000 300\n"
    traffic, summary = load(
        tmp_path, graph=graph, name="map.tpgr", patterns=row("a", *RUSH), assignments="0,1,a\n"
    )
    assert [seconds(traffic, segment, 900) for segment in (0, 1)] == [10, 30]
    assert seconds(traffic, 0, 8.5 * HOUR) == 40
    assert summary["files"][1]["overrides"] == 1


def test_accents_match_however_they_are_composed(tmp_path):
    traffic, _ = load(tmp_path, patterns=row("Sa\u0303o", *RUSH), assignments="1,2,S\xe3o\n")
    assert seconds(traffic, 0, 8.5 * HOUR) == 240


def test_swapped_files_are_an_error(tmp_path):
    with pytest.raises(InputError, match=r"patterns\.csv can be used.*a pattern's name"):
        load(tmp_path, patterns="1,2,7\n", assignments=row(7, *RUSH))


def test_pattern_columns_go_by_their_names(tmp_path):
    patterns = row(*range(23, -1, -1), "Pattern", "note") + row(*RUSH[::-1], "a", "x")
    traffic, _ = load(tmp_path, patterns=patterns, assignments="1,2,a\n")
    assert seconds(traffic, 0, 8.5 * HOUR) == 240


@pytest.mark.parametrize("legacy", ["patterns", "assignments"])
@pytest.mark.parametrize(
    ("name", "code_page"), [("Fähre", "cp1252"), ("Центр", "cp1251"), ("表参道", "cp932")]
)
def test_names_match_between_utf8_and_a_code_page(tmp_path, legacy, name, code_page):
    texts = {"patterns": row(name, *RUSH), "assignments": row(1, 2, name)}
    traffic, _ = load(tmp_path, **texts | {legacy: texts[legacy].encode(code_page)})
    assert seconds(traffic, 0, 8.5 * HOUR) == 240


def test_a_name_that_two_code_pages_read_as_two_patterns_is_reported(tmp_path):
    patterns = row("é", *RUSH) + row("й", *RUSH[::-1]) + row("a", *RUSH)
    _, summary = load(tmp_path, patterns=patterns, assignments=b"1,2,\xe9\n2,1,a\n")
    assert list(summary["files"][1]["reasons"]) == ["unknown or unusable pattern"]
