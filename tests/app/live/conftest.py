import pytest

from tests.app.live.service import live_service
from tests.workers.rig import program, store, working  # noqa: F401


@pytest.fixture(scope="session")
def index(demo_index):
    from engine import Router

    return Router.open(demo_index).index


@pytest.fixture
def client(index, store):  # noqa: F811
    with working(index, store), live_service(index, store) as client:
        yield client
