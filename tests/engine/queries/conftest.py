import pytest

from engine.queries.model.requests import Options


@pytest.fixture(params=[Options(), Options(exact=True)], ids=["overlay", "exact"])
def options(request):
    return request.param
