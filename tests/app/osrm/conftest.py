from contextlib import contextmanager

import pytest

from app.runtime.service import Service
from engine import Router
from tests.app.loopback import serving
from tests.engine.queries.sketches import router_on


@contextmanager
def served(router):
    service = Service()
    service.make_ready(router)
    with serving(service) as client:
        yield client


@pytest.fixture(scope="module")
def client(demo_index):
    with served(Router.open(demo_index)) as client:
        yield client


@pytest.fixture(scope="module")
def sketch_service():
    service = Service()
    with serving(service) as client:
        yield service, client


@pytest.fixture
def serve_sketch(sketch_service, tmp_path):
    def serve(osm):
        service, client = sketch_service
        service.make_ready(router_on(tmp_path, osm))
        return client

    return serve
