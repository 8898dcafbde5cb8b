"""What Redis does on a bad day, and what its documentation allows other clients to do."""

import socket
import time
from contextlib import closing
from datetime import datetime

import pytest

from engine.live.state import LiveState, encode_state
from engine.network.traffic.live_rules import NO_RULES
from tests.workers.relay import relay_to
from tests.workers.rig import PATIENCE_S, Store, body, closure, eventually, working
from tests.workers.traffic.test_worker import listed, settled, state_store_of, subscribed
from workers.client.incidents import IncidentClient
from workers.embedded.server import embedded_server
from workers.store.connection import Connection, StoreTimeoutError
from workers.store.formats import CURRENT, DEAD_LETTERS, STREAM, Position, StoreError
from workers.store.incident_stream import IncidentStream
from workers.store.published_state import Watermark

YEAR_MS = 365 * 86_400_000


def closed_segments(index, store):
    return len(settled(index, store).rules.segment)


def test_a_redis_that_a_backlog_has_filled_is_drained(index, store):
    incident_client = IncidentClient(index, store.connection)
    incident_client.post(body([closure("kept"), closure("lifted")]))
    limit = store.client.info("memory")["used_memory"] + 2**22
    for _ in range(8):
        store.add(b" " * 2**20)
    store.client.config_set("maxmemory", limit)
    with pytest.raises(StoreError, match="maxmemory"):
        incident_client.post(body(closure("refused")))
    assert incident_client.lift("lifted").position
    with working(index, store), subscribed(index, store) as (_, subscriber):
        assert subscriber.caught_up.wait(PATIENCE_S)
        eventually(lambda: incident_client.post(body(closure("later"))))
        assert closed_segments(index, store) == 6
    assert listed(index, store).keys() == {"kept", "later"}


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({}, None),
        ({"maxmemory-policy": "allkeys-lru"}, None),  # Without a limit, nothing is evicted
        ({"appendonly": "no"}, "appendonly"),
        ({"appendfsync": "everysec"}, "appendfsync"),
        ({"no-appendfsync-on-rewrite": "yes"}, "no-appendfsync-on-rewrite"),
        ({"maxmemory": 2**30, "maxmemory-policy": "volatile-lru"}, "noeviction"),
    ],
)
def test_settings_that_can_lose_incidents_are_named(index, store, caplog, settings, advice):
    for setting in settings.items():
        store.client.config_set(*setting)
    with subscribed(index, store) as (_, subscriber):
        assert subscriber.caught_up.wait(PATIENCE_S)
    assert [advice in message for message in caplog.messages] == ([True] if advice else [])


def test_the_documented_rights_are_enough(index, store):
    rights = "on >sesame ~tideroute:* &tideroute:* +@all -@dangerous -@admin"
    store.client.execute_command("ACL", "SETUSER", "tideroute", *rights.split())
    user = Store(store.url.replace("://", "://tideroute:sesame@"))
    with working(index, user), subscribed(index, user) as (router, subscriber):
        position = IncidentClient(index, user.connection).post(body(closure("a"))).position
        assert subscriber.when_visible(position).result(PATIENCE_S) == router.traffic_version > 0


def test_after_a_failover_the_new_primary_is_used(store, program, tmp_path):
    with (
        embedded_server(tmp_path / "new", program) as url,
        relay_to(store) as name,
        closing(Connection(name.url)) as connection,
        socket.socket() as deaf,
    ):
        stream = IncidentStream(connection)
        stream.lift("a")
        deaf.bind(("127.0.0.1", 0))
        store.client.replicaof(*deaf.getsockname())
        name.store = Store(url)  # As a name server would; open connections stay where they are
        with pytest.raises(StoreError, match="replica"):
            stream.lift("b")
        stream.lift("b")
        assert name.store.client.xlen(STREAM) == 1


def test_a_slow_redis_delays_changes_and_loses_none(index, store):
    with relay_to(store) as relay:
        slow, relay.delay_s = Store(relay.url), 0.03
        with working(index, slow), subscribed(index, slow) as (router, subscriber):
            position = IncidentClient(index, slow.connection).post(body(closure("slow"))).position
            assert subscriber.when_visible(position).result(PATIENCE_S) == router.traffic_version
            impatient = IncidentClient(index, Connection(relay.url, 1.0))
            impatient.listing()
            with store.frozen(), pytest.raises(StoreTimeoutError):
                impatient.post(body(closure("repeated")))
            # An answer that comes late must not be taken for that of the next call.
            position = eventually(lambda: impatient.post(body(closure("repeated")))).position
            assert position == state_store_of(index, store).poll().head
            assert closed_segments(index, store) == 6


def test_a_restart_from_a_rewritten_file_brings_no_old_state_back(index, store):
    incident_client = IncidentClient(index, store.connection)
    with working(index, store):
        incident_client.post(body(closure("lifted")))
        old = settled(index, store).version
        store.client.bgrewriteaof()
        eventually(lambda: store.client.info("persistence")["aof_rewrites"])
        eventually(lambda: not store.client.info("persistence")["aof_rewrite_in_progress"])
        incident_client.lift("lifted")
        incident_client.post(body([closure("a"), closure("b")]))
        settled(index, store)
    store.crash()
    assert state_store_of(index, store).poll().published.version == old  # From the snapshot
    with subscribed(index, store) as (_, subscriber):
        eventually(lambda: subscriber.state_store.poll().servers)
        assert not subscriber.caught_up.is_set()
        with working(index, store):
            assert subscriber.caught_up.wait(PATIENCE_S)
            assert closed_segments(index, store) == 6


def test_a_write_that_a_crash_cut_short_is_dropped_whole(index, program, tmp_path):
    with embedded_server(tmp_path, program) as url:
        incident_client = IncidentClient(index, Connection(url))
        incident_client.post(body(closure("whole")))
        incident_client.post(body([closure("first half"), closure("second half")]))
    (file,) = tmp_path.glob("appendonlydir/*.incr.aof")
    file.write_bytes(file.read_bytes().partition(b"second half")[0])
    with embedded_server(tmp_path, program) as url:
        assert listed(index, Store(url)).keys() == {"whole"}


def test_a_flush_is_reported(index, store, caplog):
    with working(index, store):
        store.add([closure("a"), closure("b")])
        assert closed_segments(index, store) == 6
        assert not caplog.messages
        store.client.flushall()
        eventually(lambda: "has lost data" in caplog.text)
    assert "Incidents gone: 2" in caplog.text


def test_an_incident_that_is_removed_by_hand_leaves_the_routes_too(index, store):
    with working(index, store):
        store.add([closure("a"), closure("b")])
        version = settled(index, store).version
        store.client.hdel(CURRENT, "a")
        eventually(lambda: settled(index, store).version > version)
        assert closed_segments(index, store) == 3


def test_ids_from_the_future_do_not_postpone_incidents(index, store):
    """Redis goes on from the highest id, also once its clock has been set back."""
    store.add(b"{", f"{round(1000 * time.time()) + YEAR_MS}-0")
    store.add(closure("a"))
    with working(index, store):
        assert settled(index, store).rules.start.max() <= time.time()
    assert datetime.fromisoformat(listed(index, store)["a"]["start"]).timestamp() <= time.time()


def test_a_wait_is_not_fooled_by_ids_that_start_lower_after_a_flush(index, store):
    store.add(closure("a"), f"{round(1000 * time.time()) + YEAR_MS}-0")
    incident_client = IncidentClient(index, store.connection)
    with subscribed(index, store) as (router, subscriber):
        with working(index, store):
            position = incident_client.post(body(closure("a"))).position
            version = subscriber.when_visible(position).result(PATIENCE_S)
        store.client.flushall()
        visible = subscriber.when_visible(incident_client.post(body(closure("b"))).position)
        with working(index, store):
            assert version < visible.result(PATIENCE_S) <= router.traffic_version


@pytest.mark.parametrize("second", ["incident", "lift"])
def test_an_entry_with_two_changes_is_refused_rather_than_halved(index, store, second):
    fields = ["incident", body(closure("a")), second, body(closure("b"))]
    store.client.execute_command("XADD", STREAM, "*", *fields)
    with working(index, store):
        ((_, letter),) = eventually(lambda: store.client.xrange(DEAD_LETTERS))
    assert b"one entry" in letter[b"reason"] and not listed(index, store)


def test_a_key_of_another_type_is_named(index, store):
    store.client.rpush(STREAM, body(closure("a")))
    with pytest.raises(StoreError, match=f"{STREAM} is a list.*must be a stream"):
        IncidentClient(index, store.connection).listing()


def test_a_patch_for_another_index_is_refused_and_replaced(index, small_index, store):
    state_store = state_store_of(index, store)
    with subscribed(index, store) as (router, subscriber):
        foreign = encode_state(LiveState(7, NO_RULES, {}), small_index)
        term = state_store.take_lease()
        state_store.publish(term, Watermark(7, Position.read(store.add(closure("a")))), {}, foreign)
        assert small_index.info["identity"] in eventually(lambda: subscriber.patch_problem)
        assert router.traffic_version == 0
        state_store.release_lease(term)
        with working(index, store):
            eventually(lambda: router.traffic_version > 7 and not subscriber.patch_problem)
            assert closed_segments(index, store) == 3
