"""Preferences on sketched maps: the line takes 300 s, and the ring's detour 600 s."""

from datetime import datetime, timedelta

import pytest

from engine import Options, QueryError, Router
from engine.preprocessing.pipeline import assemble
from tests.engine.algorithms.oracle.towns import grid
from tests.engine.queries.sketches import letters_of, line, places, ring, router_on

NOON = datetime(2027, 1, 12, 12)


@pytest.mark.parametrize(
    ("kind", "tags"),
    [("toll", {"toll": "yes"}), ("tunnel", {"tunnel": "yes"}), ("unpaved", {"surface": "gravel"})],
)
def test_a_kind_is_avoided_where_there_is_another_way(tmp_path, kind, tags):
    router, options = router_on(tmp_path, ring(**tags)), Options(avoid=[kind])
    route = router.route(places("ad"), depart_at=NOON, options=options)
    assert (letters_of(route), route.not_avoided) == ("aefd", ())
    assert letters_of(router.route(places("ad"), depart_at=NOON)) == "abcd"
    matrix = router.matrix(places("a"), places("d"), arrive_by=NOON, options=options)
    profile = router.profile(places("ad"), NOON, NOON + timedelta(hours=1), options=options)
    for duration_s in (matrix.durations_s[0, 0], profile.worst.duration_s):
        assert duration_s == pytest.approx(route.duration_s)


def test_every_answer_lists_what_it_could_not_avoid(tmp_path):
    router, ends = router_on(tmp_path, line(toll="yes")), places("ad")
    asked = {"options": Options(avoid=["tunnel", "toll"])}
    window = {"start": NOON, "end": NOON + timedelta(hours=1)}
    answers = [
        router.route(ends, **asked),
        router.profile(ends, **window, **asked),
        router.matrix(ends, **asked),
        router.profile_matrix(ends, **window, **asked),
        router.matrix_slices(ends, **window, step_s=600, **asked),
        router.eta([ends], **asked),
    ]
    assert [each.provenance.not_avoided for each in answers] == [("toll",)] * len(answers)
    assert router.route(places("ab"), **asked).not_avoided == ()


@pytest.mark.parametrize(("max_speed_kmh", "duration_s"), [(18, 600), (200, 300)])
def test_a_top_speed_only_lowers_speeds(tmp_path, max_speed_kmh, duration_s):
    route = router_on(tmp_path, line()).route(
        places("ad"), options=Options(max_speed_kmh=max_speed_kmh)
    )
    assert route.duration_s == pytest.approx(duration_s, rel=0.01)


@pytest.mark.parametrize(
    ("options", "algorithm", "field"),
    [
        (Options(avoid=["hills"]), None, "avoid"),
        (Options(avoid="toll"), None, "avoid"),
        (Options(avoid=["left_turn"]), None, "avoid"),  # This graph has no turns
        (Options(max_speed_kmh=0), None, "max_speed_kmh"),
        (Options(max_speed_kmh=50), "overlay", "algorithm"),
        (Options(), "interval-min", "algorithm"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, algorithm, field):
    router = Router(assemble(grid(1, 4, False)))
    with pytest.raises(QueryError) as refusal:
        router.route([(10, 50), (10.005, 50.005)], options=options, algorithm=algorithm)
    assert refusal.value.field == field
