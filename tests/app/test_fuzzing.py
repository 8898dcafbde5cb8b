import pytest

from tests.fuzzing.openapi import check_operations
from tests.fuzzing.service import ADDRESSES, QUERIES, ServiceFuzzer
from tests.fuzzing.town import served_town

COUNT = 150


@pytest.fixture(scope="module")
def client(demo_index, tmp_path_factory):
    with served_town(demo_index, tmp_path_factory.mktemp("town")) as client:
        yield client


def test_the_requests_are_good_before_they_are_damaged(client):
    responses = [client.post(f"/v1/{path}", json=body) for path, body in QUERIES]
    responses += [client.get("/{}/{}?{}".format(*address)) for address in ADDRESSES]
    assert [response.text for response in responses if response.status_code != 200] == []


@pytest.mark.parametrize("name", ServiceFuzzer.NAMES)
def test_damaged_requests_are_answered_or_refused(client, name):
    taken = sum(ServiceFuzzer(client).run(name, seed) for seed in range(COUNT))
    assert 0 < taken < COUNT


def test_a_tile_beyond_the_world_is_empty(client):
    far, near = (client.get(f"/map/roads?zoom=2&x=0&y={y}") for y in (766, 0))
    assert (far.status_code, far.content) == (200, near.content)


def test_answers_keep_to_the_openapi_document(client):
    statuses = check_operations(client, examples=8, seed=1)
    assert {200, 422} <= statuses["POST /v1/route"] | statuses["POST /v1/matrix"]
