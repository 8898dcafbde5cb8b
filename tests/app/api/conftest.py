import pytest

from app.runtime.service import Service
from tests.app.fakes import FakeRouter
from tests.app.loopback import serving


@pytest.fixture(scope="module")
def service():
    return Service()


@pytest.fixture(scope="module")
def client(service):
    with serving(service) as client:
        yield client


@pytest.fixture
def router(service):
    router = FakeRouter()
    service.make_ready(router)
    return router
