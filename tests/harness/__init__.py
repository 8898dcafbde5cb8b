"""Compares every algorithm with a slow, independent router on seeded random networks.

`networks.py` makes a network from a seed, and `reference.py` routes on it. A `Scenario` holds both,
an `Asker` draws queries for it, and a `Subject` puts them to the engine. The `*_checks.py` modules
compare the answers, within the limits in `bounds.py`. `live.py`, `restricted.py` and
`preferring.py` add incidents, rules and preferences.
"""

import pytest

pytest.register_assert_rewrite(
    "tests.harness.bounds",
    "tests.harness.fallback_checks",
    "tests.harness.matrix_checks",
    "tests.harness.profile_checks",
    "tests.harness.profile_matrix_checks",
    "tests.harness.route_checks",
    "tests.harness.wait_checks",
)
