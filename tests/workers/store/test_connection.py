import socket

import pytest

from engine.errors import InputError
from workers.store.connection import Connection
from workers.store.formats import METADATA, NewerFormatError, StoreError
from workers.store.incident_stream import IncidentStream


@pytest.mark.parametrize(
    "url",
    [
        "http://:hunter2@127.0.0.1",
        "hunter2",
        "redis://:hunter2/x@127.0.0.1",
        "redis://me:12/hunter2@127.0.0.1",
        "redis://me:12?hunter2@127.0.0.1",
        "redis://me:12#hunter2@127.0.0.1",
        "redis://:hunter2@127.0.0.1:port",
        "redis://:hunter2@127.0.0.1/first",
        "redis://:hunter2@127.0.0.1?colour=red",
        "redis://:hunter2@",
        "unix://:hunter2/x@/run/redis.sock",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="redis://") as caught:
        Connection(url)
    assert "hunter2" not in str(caught.value) and caught.value.__suppress_context__


@pytest.mark.parametrize("form", ["redis://me:hunter2@{}/3", "redis://{}/3?password=hunter2"])
def test_a_server_that_is_away_is_named_without_the_password(form):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(StoreError, match=f"redis://{place}/3 cannot be reached") as caught:
            IncidentStream(Connection(form.format(place))).lift("a")
    assert "hunter2" not in str(caught.value)


def test_a_password_is_used_and_a_wrong_one_is_explained(store):
    store.client.config_set("requirepass", "hunter2/")
    IncidentStream(Connection(store.url.replace("://", "://:hunter2%2F@"))).lift("a")
    with pytest.raises(StoreError, match="user or password") as caught:
        IncidentStream(Connection(store.url.replace("://", "://:hunter3@"))).lift("a")
    assert "hunter" not in str(caught.value)


def test_a_full_server_stores_nothing_and_says_why(store):
    store.client.config_set("maxmemory", 1)
    with pytest.raises(StoreError, match="maxmemory"):
        IncidentStream(store.connection).post([b"{}", b"{}"])
    assert store.client.keys() == []


def test_a_store_of_a_newer_release_is_neither_read_nor_written(store):
    store.client.hset(METADATA, "format", 2)
    for call in (IncidentStream.everything, lambda stream: stream.post([b"{}"])):
        with pytest.raises(NewerFormatError, match="version 2.*Upgrade"):
            call(IncidentStream(store.connection))
    assert store.client.keys() == [METADATA.encode()]
