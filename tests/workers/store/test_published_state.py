import os

from tests.workers.rig import eventually
from workers.store.formats import Position
from workers.store.published_state import PublishedStateStore, Watermark, process_name


def watermark(version, position=1):
    return Watermark(version, Position(position, 0))


def test_a_worker_that_lost_the_lease_cannot_publish(store):
    state_store = PublishedStateStore(store.connection, "town")
    first = state_store.take_lease()
    assert state_store.take_lease() is None
    assert PublishedStateStore(store.connection, "another index").take_lease()
    assert state_store.publish(first, watermark(5), {}, b"five")

    store.client.pexpire("tideroute:derived:1:town:lease", 1)
    eventually(lambda: not state_store.poll().has_worker)
    assert not state_store.renew_lease(first)
    second = state_store.take_lease()
    state_store.release_lease(first)
    assert not state_store.publish(first, watermark(9), {}, b"stale")
    assert state_store.fetch() == (watermark(5), b"five")
    assert state_store.publish(second, watermark(6), {}, b"six")


def test_versions_never_fall_and_never_part_from_their_patch(store):
    state_store = PublishedStateStore(store.connection, "town")
    term = state_store.take_lease()
    assert state_store.publish(term, watermark(5), {}, b"five")
    assert not state_store.publish(term, watermark(4), {}, b"four")
    assert not state_store.publish(term, watermark(6), {}, None)
    assert state_store.publish(term, watermark(5, 2), {}, None)
    assert state_store.fetch() == (watermark(5, 2), b"five")


def test_the_lease_of_a_dead_process_can_be_released_by_its_id(store):
    state_store = PublishedStateStore(store.connection, "town")
    state_store.take_lease()
    state_store.release_lease(process_name(os.getpid() // 10))
    assert state_store.poll().has_worker
    state_store.release_lease(process_name(os.getpid()))
    assert not state_store.poll().has_worker


def test_patches_and_heartbeats_fill_neither_the_file_nor_memory(store):
    state_store, size = PublishedStateStore(store.connection, "town"), 2**21
    term = state_store.take_lease()
    for version in range(1, 61):
        assert state_store.renew_lease(term) and state_store.publish(
            term, watermark(version), {}, os.urandom(size)
        )
    written = store.client.info("persistence")["aof_current_size"]
    assert written < 60 * 200
    memory = store.client.info("memory")
    assert memory["used_memory"] + memory["used_memory_lua"] < 15 * size

    state_store.renew_lease(term)
    state_store.poll("a server", watermark(60))
    assert store.client.info("persistence")["aof_current_size"] == written
    assert all(store.client.pttl(key) > 0 for key in store.client.keys("tideroute:derived:*"))
