"""Compares every algorithm with a slow, independent router on seeded random networks."""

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
