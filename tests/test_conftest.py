"""A test on real maps may skip only where the whole of ../shared is absent."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

def test_present(shared):
    pass

def test_missing_file(shared):
    pytest.skip("no such map")

@pytest.mark.skipif(True, reason="some other reason")
def test_marked(shared):
    pass

def test_own_path():
    pytest.skip("../shared/maps is not there")

def test_unrelated():
    pytest.skip("no browser")
"""
SKIPPED_MODULE = """
import pytest

pytest.importorskip("no_such_module")

def test_map(shared):
    pass
"""


@pytest.mark.parametrize(
    ("has_folder", "is_required", "outcomes"),
    [
        (False, "", {"skipped": "6"}),
        (True, "", {"passed": "1", "skipped": "1", "failed": "2", "errors": "2"}),
        (False, "1", {"skipped": "1", "failed": "1", "errors": "4"}),
    ],
    ids=["absent", "present", "present elsewhere"],
)
def test_which_skips_fail(tmp_path, has_folder, is_required, outcomes):
    tests = tmp_path / "checkout" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tests)
    (tests / "test_maps.py").write_text(TESTS)
    (tests / "test_module.py").write_text(SKIPPED_MODULE)
    if has_folder:
        (tmp_path / "shared").mkdir()
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        cwd=tests,
        env=os.environ | {"REQUIRE_SHARED": is_required, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    counts = re.findall(r"(\d+) (\w+)", run.stdout.splitlines()[-1].partition(" in ")[0])
    assert {outcome: count for count, outcome in counts} == outcomes, run.stdout
    assert (run.returncode == 0) == (list(outcomes) == ["skipped"])
