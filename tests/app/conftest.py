import pytest

from app.runtime.service import Service
from engine import Router
from engine.core.base.progress import silent
from engine.preprocessing.demo_town import write_demo_town
from tests.app.fakes import FakeRouter
from tests.app.live_service import live_service
from tests.app.loopback import serving
from tests.workers.rig import program, store, working  # noqa: F401


@pytest.fixture(scope="session")
def state(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="session")
def demo_index(state):
    """Built where `serve --state` looks, with the kernels compiled for processes to load."""
    from engine.preprocessing.on_disk import build_once
    from engine.warmup import compile_stage

    compile_stage("query", silent)
    compile_stage("patch", silent)
    return build_once(write_demo_town(state / "demo-town"), state / "indexes", silent)


@pytest.fixture(scope="session")
def index(demo_index):
    return Router.open(demo_index).index


@pytest.fixture(scope="module")
def service():
    return Service()


@pytest.fixture(scope="module")
def client(service):
    """A client of `service`, which has no live traffic and is ready once `router` is asked for."""
    with serving(service) as client:
        yield client


@pytest.fixture
def router(service):
    router = FakeRouter()
    service.make_ready(router)
    return router


@pytest.fixture
def live_client(index, store):  # noqa: F811
    """A client of the demo town with a real Redis and a worker."""
    with working(index, store), live_service(index, store) as client:
        yield client
