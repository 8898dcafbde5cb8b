from datetime import UTC, datetime

import pytest

from engine import Location
from engine.queries.profiles import leg_search
from tests.harness.bounds import check_estimate
from tests.harness.profile_checks import value_at
from tests.harness.restricted import RestrictedSubject
from tests.harness.subject import Method

MOST_POINTS = 1 << 20


@pytest.fixture
def bounded_memory(monkeypatch):
    """Fails a search that does not converge, before it has taken all of the machine's memory."""
    search_profiles = leg_search.search_profiles

    def bounded(search, *arguments):
        assert len(search.points) <= MOST_POINTS
        search_profiles(search, *arguments)

    monkeypatch.setattr(leg_search, "search_profiles", bounded)


@pytest.mark.usefixtures("bounded_memory")
@pytest.mark.parametrize(
    ("seed", "method", "locations", "start"),
    [
        (
            10,
            Method("overlay", None),
            [Location(node=89134239097), Location(-8.5778796441591, 41.10654325946082)],
            datetime(2027, 1, 16, 23, 54, 0, 714000, tzinfo=UTC).timestamp(),
        ),
        (
            15,
            Method("overlay", (3, 9, 27)),
            [Location(node=275475372627), Location(node=624541614014)],
            datetime(2027, 7, 17, 23, 29, 17, tzinfo=UTC).timestamp(),
        ),
        (
            16,
            Method("overlay", (2, 5, 12), phantom_levels=2),
            [
                Location(-70.68340725772681, -33.47482754112543),
                Location(-70.66516599422046, -33.47273298113016),
            ],
            datetime(2027, 1, 17, 2, 56, 58, tzinfo=UTC).timestamp(),
        ),
    ],
)
def test_a_backward_search_ends_where_many_paths_share_a_wait(seed, method, locations, start):
    subject = RestrictedSubject(method, seed)
    profiles = subject.profile_matrix(locations, None, start, start + 600).profiles
    for pair, points in [(locations, profiles[0][1]), (locations[::-1], profiles[1][0])]:
        for offset_s in range(0, 601, 100):
            duration_s = value_at(points, offset_s)
            check_estimate(subject.scenario, pair, start + offset_s, duration_s, exact=False)
