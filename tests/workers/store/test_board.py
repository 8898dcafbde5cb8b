import os

from tests.workers.rig import eventually
from workers.store.formats import Position
from workers.store.published_state import Board, Mark, process_name


def mark(version, position=1):
    return Mark(version, Position(position, 0))


def test_a_worker_that_lost_the_lease_cannot_publish(store):
    board = Board(store.connection, "town")
    first = board.take_lease()
    assert board.take_lease() is None
    assert Board(store.connection, "another index").take_lease()
    assert board.publish(first, mark(5), {}, b"five")

    store.client.pexpire("tideroute:derived:1:town:lease", 1)
    eventually(lambda: not board.look().has_worker)
    assert not board.renew_lease(first)
    second = board.take_lease()
    board.release_lease(first)
    assert not board.publish(first, mark(9), {}, b"stale")
    assert board.fetch() == (mark(5), b"five")
    assert board.publish(second, mark(6), {}, b"six")


def test_versions_never_fall_and_never_part_from_their_patch(store):
    board = Board(store.connection, "town")
    term = board.take_lease()
    assert board.publish(term, mark(5), {}, b"five")
    assert not board.publish(term, mark(4), {}, b"four")
    assert not board.publish(term, mark(6), {}, None)
    assert board.publish(term, mark(5, 2), {}, None)
    assert board.fetch() == (mark(5, 2), b"five")


def test_the_lease_of_a_dead_process_can_be_released_by_its_id(store):
    board = Board(store.connection, "town")
    board.take_lease()
    board.release_lease(process_name(os.getpid() // 10))
    assert board.look().has_worker
    board.release_lease(process_name(os.getpid()))
    assert not board.look().has_worker


def test_patches_and_heartbeats_fill_neither_the_file_nor_memory(store):
    board, size = Board(store.connection, "town"), 2**21
    term = board.take_lease()
    for version in range(1, 61):
        assert board.renew_lease(term) and board.publish(term, mark(version), {}, os.urandom(size))
    written = store.client.info("persistence")["aof_current_size"]
    assert written < 60 * 200
    memory = store.client.info("memory")
    assert memory["used_memory"] + memory["used_memory_lua"] < 15 * size

    board.renew_lease(term)
    board.look("a server", mark(60))
    assert store.client.info("persistence")["aof_current_size"] == written
    assert all(store.client.pttl(key) > 0 for key in store.client.keys("tideroute:derived:*"))
