import pytest

from engine import Router
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.on_disk import build_index
from tests.workers.rig import program, store  # noqa: F401


def _town(folder, **keywords):
    build_index(write_demo_town(folder / "town", **keywords), folder / "index")
    return Router.open(folder / "index").index


@pytest.fixture(scope="session")
def index(tmp_path_factory):
    return _town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="session")
def small_index(tmp_path_factory):
    """Another map, which lacks the nodes of `BLOCK`."""
    return _town(tmp_path_factory.mktemp("small-town"), size=8)
