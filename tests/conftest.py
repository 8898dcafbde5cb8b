import os
import re
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
NAMES_SHARED = re.compile(r"\bshared(_folder)?\b")


def requires_shared():
    """CI looks for the folder itself and sets the variable, in case the path above is wrong."""
    return SHARED.is_dir() or bool(os.environ.get("REQUIRE_SHARED"))


@pytest.fixture(scope="session")
def shared_folder():
    """The folder beside the checkout. A test that needs it may skip only if all of it is absent."""
    if not SHARED.is_dir():
        pytest.skip("the real maps in ../shared are not on this machine")
    return SHARED


@pytest.fixture(scope="session")
def shared(shared_folder):
    """The folder of real maps, traffic and reference answers."""
    return shared_folder / "data"


def fail_if_it_needs_shared(skipped, text):
    """Turns a skip into a failure if its reason, or `text`, names the folder or its fixtures."""
    if requires_shared() and NAMES_SHARED.search(f"{skipped.longrepr[-1]} {text}"):
        skipped.outcome = "failed"
        skipped.longrepr = f"../shared is present, so this must not skip. {skipped.longrepr[-1]}"


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.skipped and collector.path.is_file():
        fail_if_it_needs_shared(report, collector.path.read_text())
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail"):
        fail_if_it_needs_shared(report, " ".join(item.fixturenames))
    # Some tests log broken text, which a parallel run could not send to its main process.
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report
