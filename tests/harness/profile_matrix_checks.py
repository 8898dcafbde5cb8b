"""Checks of profile matrices and slices. Each returns the relative errors that it saw."""

from itertools import product
from math import isnan

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.harness.bounds import ROUNDING_S, check_estimate
from tests.harness.clock import DAY, WEEK
from tests.harness.matrix_checks import with_unmatched
from tests.harness.patterns import HOUR
from tests.harness.profile_checks import check_shape, telling_times, value_at


def windows(subject, asker):
    """From minutes to over a day."""
    errors = []
    lengths_s = [4 * HOUR, asker.rng.choice([300, DAY + 1234.5])]
    for (ends, time), length_s in zip(asker.close_together(1), lengths_s, strict=True):
        errors += _check_around(subject, asker, ends, time, time + length_s)
    locations, time = [asker.location() for _ in range(2)], asker.time()
    return errors + _check_profiles(subject, asker, locations, None, time, time + HOUR)


def over_jumps(subject, asker):
    errors = []
    for ends, time in asker.beside_jumps(2)[1::4]:
        before_s, after_s = asker.rng.choice([(0, 600), (600, 0), (200, 200), (HOUR, 3 * HOUR)])
        beside = [time + shift for shift in (-1, 0, 1) if -before_s <= shift <= after_s]
        errors += _check_around(subject, asker, ends, time - before_s, time + after_s, beside)
    return errors


def over_week_end_and_clock_changes(subject, asker):
    errors = []
    for seam in [subject.scenario.week_start + WEEK, *subject.scenario.changes]:
        [(ends, _), *_] = asker.beside_jumps(1)
        beside = [seam + shift for shift in (-1500, -30, -1, 0, 1, 1500)]
        errors += _check_around(subject, asker, ends, seam - HOUR, seam + 1.5 * HOUR, beside)
    return errors


def slices(subject, asker):
    """One slice falls on the last second before a jump, or on a seam."""
    scenario, rng, errors = subject.scenario, asker.rng, []
    ends, jump = asker.beside_jumps(1)[1]
    for time in (jump, rng.choice([scenario.week_start + WEEK, *scenario.changes])):
        step_s, count = rng.choice([1, 450.5, 900, HOUR]), rng.randint(3, 5)
        times = [time + step_s * (number - 2) for number in range(count + 1)]
        end = times[-1] + rng.choice([0, 0.5 * step_s])
        sources, targets = [ends[0], asker.location()], [asker.location(), ends[1]]
        answer = subject.matrix_slices(sources, targets, times[0], end, step_s)
        assert answer.unmatched == []
        assert answer.durations_s.shape == (len(times), 2, 2)
        for moment, instant in zip(answer.departures, times, strict=True):
            _check_moment(scenario, moment, instant)
        for (number, row, column), duration_s in np.ndenumerate(answer.durations_s):
            pair, depart = (sources[row], targets[column]), times[number]
            assert isnan(duration_s) == (scenario.optimum(pair, depart) is None)
            if not isnan(duration_s):
                exact = answer.provenance.exact
                errors += check_estimate(scenario, pair, depart, duration_s, exact)
    return errors


def cells_stand_alone(subject, asker):
    """Not a bit of a cell changes with the other locations, matched or not, or with their order."""
    questions = asker.anywhere(3) + asker.close_together(1) + asker.beside_jumps(1)[2:3]
    sources, targets = with_unmatched(asker, questions)
    window = (questions[-1].time - 900, questions[-1].time + 900)
    whole = subject.profile_matrix(sources, targets, *window)
    sliced = subject.matrix_slices(sources, targets, *window, 450)
    for answer in (whole, sliced):
        unmatched = sorted((entry.list, entry.index) for entry in answer.unmatched)
        assert unmatched == [("sources", 2), ("targets", 5)]
    assert all(cell is None for cell in [*whole.profiles[2], *(row[5] for row in whole.profiles)])
    missing = [[cell is None for cell in row] for row in whole.profiles]
    assert (np.isnan(sliced.durations_s) == missing).all()
    for row_count, column_count in [(1, 1), (1, 1), (1, 5), (5, 1), (3, 4)]:
        rows = asker.rng.sample(range(len(sources)), row_count)
        columns = asker.rng.sample(range(len(targets)), column_count)
        asked = ([sources[row] for row in rows], [targets[column] for column in columns], *window)
        part = subject.profile_matrix(*asked)
        for (i, row), (j, column) in product(enumerate(rows), enumerate(columns)):
            assert_array_equal(part.profiles[i][j], whole.profiles[row][column], strict=True)
        part = subject.matrix_slices(*asked, 450)
        assert_array_equal(part.durations_s, sliced.durations_s[:, rows][:, :, columns])
    return []


def _check_around(subject, asker, ends, start, end, also_at=()):
    sources, targets = [ends[0], asker.location()], [asker.location(), ends[1]]
    return _check_profiles(subject, asker, sources, targets, start, end, also_at)


def _check_profiles(subject, asker, sources, targets, start, end, also_at=()):
    scenario, errors = subject.scenario, []
    answer = subject.profile_matrix(sources, targets, start, end)
    targets, exact = targets or sources, answer.provenance.exact
    _check_moment(scenario, answer.start, start)
    _check_moment(scenario, answer.end, end)
    assert answer.unmatched == []
    assert list(map(len, answer.profiles)) == [len(targets)] * len(sources)
    departures = [asker.rng.uniform(start, end) for _ in range(3)]
    for row, column in product(range(len(sources)), range(len(targets))):
        pair, points = (sources[row], targets[column]), answer.profiles[row][column]
        assert (points is None) == (scenario.optimum(pair, start) is None), f"cell {row}, {column}"
        if points is None:
            continue
        check_shape(points, end - start)
        telling = [start, end, *also_at, *(start + telling_times(points)).tolist()]
        for depart in departures + telling:
            found = check_estimate(scenario, pair, depart, value_at(points, depart - start), exact)
            errors += found if depart in departures else []
    return errors


def _check_moment(scenario, moment, instant):
    assert moment.timestamp() == pytest.approx(instant, abs=ROUNDING_S)
    assert moment.utcoffset() == scenario.clock.datetime(instant).utcoffset()
