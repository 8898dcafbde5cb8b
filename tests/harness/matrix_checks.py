"""Checks of matrices. Each takes a subject and an asker, and returns the relative errors it saw."""

from itertools import product
from math import isnan

from numpy.testing import assert_array_equal

from engine.queries.model.requests import Location
from tests.harness.bounds import allowed_s, allowed_shift_s, check_estimate
from tests.harness.geometry import moved
from tests.harness.paths import LENGTH_TOLERANCE_M, rules_out_length

LARGE_SIDE = 40


def one_departure(subject, asker):
    errors = []
    for ends, time in [*asker.close_together(1), *asker.across_clock_changes(1)[::3]]:
        sources = [ends[0], asker.location(), asker.location()]
        targets = [asker.location(), ends[1], asker.location(), asker.location()]
        matrix = subject.matrix(sources, targets, depart_at=time)
        errors += _check_cells(subject, matrix, sources, targets, lambda *_, time=time: time)
    sources, time = [asker.location() for _ in range(4)], asker.time()
    matrix = subject.matrix(sources, None, depart_at=time)
    return errors + _check_cells(subject, matrix, sources, sources, lambda *_: time)


def departure_per_source(subject, asker):
    questions = asker.beside_jumps(2) + asker.anywhere(2) + asker.across_clock_changes(1)[1::3]
    sources, times = [ends[0] for ends, _ in questions], [time for _, time in questions]
    targets = list(dict.fromkeys(ends[1] for ends, _ in questions))
    matrix = subject.matrix(sources, targets, depart_at=times)
    return _check_cells(subject, matrix, sources, targets, lambda row, _: times[row])


def arrive_by(subject, asker):
    scenario, errors = subject.scenario, []
    questions = asker.anywhere(1) + asker.beside_jumps(1)[3:] + asker.across_clock_changes(1)[::3]
    for ends, time in questions:
        sources, targets = [ends[0], asker.location()], [ends[1], asker.location()]
        trip = scenario.optimum(ends, time)
        deadline = round(trip.time if trip else time) + asker.rng.choice([-30, 30])
        matrix = subject.matrix(sources, targets, arrive_by=deadline)

        def latest(_, pair, deadline=deadline):
            return scenario.latest_departure(pair, deadline) or deadline

        errors += _check_cells(subject, matrix, sources, targets, latest)
    return errors


def cells_stand_alone(subject, asker):
    """Not a bit of a cell changes with the other locations, matched or not, or with their order."""
    rng = asker.rng
    questions = asker.anywhere(5) + asker.close_together(2) + asker.beside_jumps(1)[2:]
    sources, targets = with_unmatched(asker, questions)
    for when in ({"depart_at": questions[-1].time}, {"arrive_by": asker.time()}):
        whole = subject.matrix(sources, targets, **when)
        unmatched = sorted((entry.list, entry.index) for entry in whole.unmatched)
        assert unmatched == [("sources", 2), ("targets", 5)]
        for table in (whole.durations_s, whole.distances_m):
            assert all(map(isnan, [*table[2], *table[:, 5]]))
        for row_count, column_count in [(1, 1), (1, 1), (1, 7), (7, 1), (3, 4), (11, 11)]:
            rows = rng.sample(range(len(sources)), row_count)
            columns = rng.sample(range(len(targets)), column_count)
            part = subject.matrix(
                [sources[row] for row in rows], [targets[column] for column in columns], **when
            )
            assert_array_equal(part.durations_s, whole.durations_s[rows][:, columns])
            assert_array_equal(part.distances_m, whole.distances_m[rows][:, columns])
    return []


def large_depart_at(subject, asker):
    return _check_large(subject, asker, "depart_at")


def large_arrive_by(subject, asker):
    return _check_large(subject, asker, "arrive_by")


def with_unmatched(asker, questions):
    """The trips' origins and destinations, with source 2 and target 5 far from any road."""
    nowhere = Location(*moved(asker.geometry.points[0], 0, -80_000))
    sources, targets = ([ends[side] for ends, _ in questions] for side in (0, 1))
    sources.insert(2, nowhere)
    targets.insert(5, nowhere)
    return sources, targets


def _check_large(subject, asker, field):
    """An engine may share work between cells, or change its method, only in a large matrix."""
    questions = asker.anywhere(LARGE_SIDE - 6) + asker.close_together(3) + asker.beside_jumps(1)[:1]
    sources, targets = with_unmatched(asker, questions)
    when = {field: questions[-1].time}
    whole = subject.matrix(sources, targets, **when)
    for row, column in product(range(LARGE_SIDE), repeat=2):
        alone = subject.matrix([sources[row]], [targets[column]], **when)
        for table in ("durations_s", "distances_m"):
            own, shared = getattr(alone, table)[0, 0], getattr(whole, table)[row, column]
            assert own == shared or (isnan(own) and isnan(shared)), f"{table}[{row}, {column}]"
    return []


def _check_cells(subject, matrix, sources, targets, departure_of):
    scenario, exact = subject.scenario, matrix.provenance.exact
    assert matrix.durations_s.shape == matrix.distances_m.shape == (len(sources), len(targets))
    assert matrix.unmatched == []
    errors = []
    for row, column in product(range(len(sources)), range(len(targets))):
        pair = (sources[row], targets[column])
        depart = departure_of(row, pair)
        duration_s, length_m = matrix.durations_s[row, column], matrix.distances_m[row, column]
        unreachable = scenario.optimum(pair, depart) is None
        assert isnan(duration_s) == isnan(length_m) == unreachable, f"cell {row}, {column}"
        if not unreachable:
            errors += check_estimate(scenario, pair, depart, duration_s, exact)
            assert _is_plausible_length(scenario, pair, depart, length_m, exact), (
                f"cell {row}, {column}: no path that is fast enough is {length_m} m long; "
                f"the fastest is {scenario.optimum(pair, depart).distance_m} m"
            )
    return errors


def _is_plausible_length(scenario, pair, depart, length_m, exact):
    """Whether a path within the tolerance has this length, now or at an allowed shift."""
    snaps, _ = scenario.itinerary(pair)
    shift = allowed_shift_s(scenario, pair, depart, exact)
    for time in (depart, depart - shift, depart + shift):
        best = scenario.optimum(pair, time)
        if abs(best.distance_m - length_m) <= LENGTH_TOLERANCE_M:
            return True
        deadline = best.time + allowed_s(best.time - time, best.wait_s, exact)
        if not rules_out_length(scenario.reference, *snaps, time, deadline, length_m):
            return True
    return False
