import json
import random
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import pytest

from engine import Router
from engine.live.incidents.matching import IncidentMatcher
from engine.live.state import decode_state
from tests.workers.rig import NOWHERE, PATIENCE_S, body, closure, eventually, working
from workers.client.incidents import IncidentClient
from workers.client.subscriber import Subscriber
from workers.store.formats import CURRENT, DEAD_LETTERS, SPEEDS, STREAM, NewerFormatError
from workers.store.incident_stream import MOST_DEAD_LETTERS, IncidentStream
from workers.store.published_state import PublishedStateStore, Watermark
from workers.traffic.current_set import CurrentSet


def state_store_of(index, store):
    return PublishedStateStore(store.connection, index.info["identity"])


def settled(index, store):
    """The published state, once it covers the whole log."""
    state_store = state_store_of(index, store)
    eventually(lambda: (view := state_store.poll()).published.position == view.head)
    patch = state_store.fetch()[1]
    return patch and decode_state(patch, index)


def listed(index, store):
    incidents = json.loads(IncidentClient(index, store.connection).listing())["incidents"]
    return {incident["id"]: incident for incident in incidents}


def delay(name, seconds, nodes):
    return {"id": name, "kind": "delay", "delay_s": seconds, "nodes": nodes}


def first_segment(index):
    roads = index.topology.roads
    return [int(roads.node_id[ends[0]]) for ends in (roads.segment_tail, roads.segment_head)]


def iso(instant):
    return datetime.fromtimestamp(instant, UTC).isoformat()


@contextmanager
def subscribed(index, store):
    router = Router(index)
    with closing(Subscriber(router, store.connection)) as subscriber:
        subscriber.start()
        yield router, subscriber


def test_any_interleaving_of_writers_and_workers_gives_the_set_of_a_plain_dict(index, store):
    chance, expected = random.Random(3), {}
    incident_client, nodes = IncidentClient(index, store.connection), first_segment(index)
    current_sets = [CurrentSet(index, IncidentStream(store.connection)) for _ in range(2)]
    for step in range(1, 250):
        name, action = (
            chance.choice("abcdef"),
            chance.choice(["post", "add", "lift", "bad", "apply"]),
        )
        if action == "post":
            incident_client.post(body(delay(name, step, nodes)))
        elif action == "add":
            store.add(delay(name, step, nodes))
        elif action == "bad":
            store.add(delay(name, step, NOWHERE))
        elif action == "lift":
            assert bool(incident_client.lift(name).position) == bool(expected.pop(name, None))
        else:
            current_set = chance.choice(current_sets)
            current_set.catch_up(time.time(), has_other_indexes=lambda: False)
            assert sorted(current_set.rules(time.time()).extra_s) == sorted(expected.values())
            assert store.client.xlen(STREAM) == 0
        if action in ("post", "add"):
            expected[name] = step
        incidents = json.loads(incident_client.listing())["incidents"]
        assert {each["id"]: each["delay_s"] for each in incidents} == expected


def test_a_commit_from_a_stale_reading_changes_nothing(index, store):
    stream = IncidentStream(store.connection)
    store.add(closure("a"))
    stale = stream.read(None, b"", 10)
    CurrentSet(index, stream).catch_up(time.time(), has_other_indexes=lambda: False)
    assert stream.commit(stale, {"a": None}, [], 0.0) is None
    assert listed(index, store).keys() == {"a"}


def test_entries_from_before_any_worker_keep_their_time_and_id(index, store):
    then = int(time.time()) - 600
    store.add(closure(None), f"{then - 7200}000-0")  # Has ended by now
    store.add([closure(None), closure(None)], f"{then}000-0")
    before = listed(index, store)
    assert len(before) == 2
    assert {datetime.fromisoformat(each["start"]).timestamp() for each in before.values()} == {then}
    with working(index, store):
        assert set(settled(index, store).rules.end) == {then + 3600}
    assert listed(index, store) == before
    assert (store.client.xlen(STREAM), store.client.hlen(CURRENT)) == (0, 2)


def test_bad_entries_become_dead_letters_and_block_nothing(index, store):
    reasons = {
        store.add(b"{"): "not valid JSON",
        store.add(b"\xff\xfe\xfd"): "UTF-8",
        store.add(b"[" * 100_000): "nested",
        store.add({"kind": "flood"}): "kind",
        store.add(closure("far", nodes=NOWHERE)): str(NOWHERE[0]),
        store.add(closure("old", end="2001-01-01T00:00")): "ended",
        store.add(closure("odd"), format="new"): "format",
        store.client.xadd(STREAM, {"incidents": "{}"}).decode(): "no field named incident",
    }
    with working(index, store):
        assert settled(index, store) is None  # Still version 0
        reasons[store.add([closure("good"), {"kind": "closure"}])] = "At index 1"
        assert len(settled(index, store).rules.segment) == 3
        letters = [fields for _, fields in store.client.xrange(DEAD_LETTERS)]
        assert [letter[b"entry"].decode() for letter in letters] == list(reasons)
        for letter, reason in zip(letters, reasons.values(), strict=True):
            assert reason in letter[b"reason"].decode()
        assert letters[0][b"incident"] == b"{" and len(letters[2][b"incident"]) < 100_000

        with store.client.pipeline() as flood:
            for _ in range(MOST_DEAD_LETTERS + 1):
                flood.xadd(STREAM, {"incident": "{"})
            flood.execute()
        settled(index, store)
    assert store.client.xlen(DEAD_LETTERS) == MOST_DEAD_LETTERS
    assert listed(index, store).keys() == {"good"}


@pytest.mark.parametrize(
    "write",
    [
        lambda store: store.add(closure("a"), format=2),
        lambda store: store.client.hset(CURRENT, "a", body({"format": 2})),
        lambda store: store.client.hset(SPEEDS, mapping={"format": 2, "entry": "1-0"}),
    ],
    ids=["entry", "incident", "speeds"],
)
def test_a_newer_format_stops_the_worker_and_stays_in_the_store(index, store, write):
    write(store)
    (key,) = store.client.keys()
    before = store.client.dump(key)
    with pytest.raises(NewerFormatError, match="version 2"), working(index, store) as run:
        run.exception(PATIENCE_S)
    assert store.client.dump(key) == before and not store.client.exists(DEAD_LETTERS)
    assert not state_store_of(index, store).poll().has_worker


def test_a_burst_is_one_update_and_each_incident_is_matched_once(index, store, monkeypatch):
    matched, match = [], IncidentMatcher.match
    monkeypatch.setattr(
        IncidentMatcher, "match", lambda *call: matched.append(call[1].id) or match(*call)
    )
    for name in "abc":
        store.add(closure(name))
    current_set = CurrentSet(index, IncidentStream(store.connection))
    current_set.catch_up(time.time(), has_other_indexes=lambda: False)
    assert len(current_set.rules(time.time()).segment) == 9
    store.add(closure("d"))
    current_set.catch_up(time.time(), has_other_indexes=lambda: False)
    assert len(current_set.rules(time.time()).segment) == 12
    assert matched == list("abcd")


def test_what_has_ended_is_dropped_without_any_write(index, store):
    incident_client = IncidentClient(index, store.connection)
    with working(index, store):
        incident_client.post(body(closure("brief", end=iso(time.time() + 1))))
        incident_client.put_speeds(b"%d,%d,5" % tuple(first_segment(index)), 1)
        eventually(lambda: not len(settled(index, store).rules.segment))
        eventually(lambda: not store.client.exists(CURRENT, SPEEDS))


def test_versions_rise_across_restarts_and_flushes(index, store):
    incident_client = IncidentClient(index, store.connection)
    with subscribed(index, store) as (router, subscriber):

        def version_after_a_post():
            position = incident_client.post(body(closure("a"))).position
            return subscriber.when_visible(position).result(PATIENCE_S)

        with working(index, store):
            assert subscriber.caught_up.wait(PATIENCE_S)
            eventually(lambda: subscriber.state_store.poll().has_worker)
            versions = [router.traffic_version, version_after_a_post()]
            store.client.flushall()
            versions.append(version_after_a_post())
        with working(index, store):
            versions.append(version_after_a_post())
        store.client.flushall()
        eventually(lambda: subscriber.state_store.poll().servers)
        with working(index, store):  # Nothing is stored, but the server still has a closure
            eventually(lambda: router.traffic_version > versions[-1])
            assert not len(settled(index, store).rules.segment)
    assert versions[0] == 0 and versions == sorted(set(versions))


def test_two_indexes_share_a_store_and_lose_nothing(index, small_index, store):
    with working(small_index, store), subscribed(small_index, store) as (router, subscriber):
        IncidentClient(index, store.connection).post(body(closure("posted")))
        state_store_of(index, store).poll()
        store.add(closure("added"))
        store.add(delay("everywhere", 60, first_segment(small_index)))
        assert len(settled(small_index, store).rules.segment) == 1
        assert store.client.xlen(STREAM) == 0

        with working(index, store):  # Starts after the other has trimmed the stream
            assert (settled(index, store).rules.floor_s == float("inf")).sum() == 6
            position = IncidentClient(small_index, store.connection).lift("posted").position
            assert (settled(index, store).rules.floor_s == float("inf")).sum() == 3
        assert subscriber.when_visible(position).result(PATIENCE_S) == router.traffic_version
    assert "unmatched" in listed(small_index, store)["added"]
    assert "unmatched" not in listed(index, store)["added"]


def test_a_wait_covers_every_live_server_and_outlasts_a_dead_one(index, store):
    state_store = state_store_of(index, store)
    with working(index, store), subscribed(index, store) as (router, subscriber):
        state_store.poll("a slow server", Watermark())
        visible = subscriber.when_visible(
            IncidentClient(index, store.connection).post(body(closure("a"))).position
        )
        eventually(
            lambda: state_store.poll("a slow server", Watermark()) and router.traffic_version
        )
        eventually(lambda: max(state_store.poll("a slow server", Watermark()).servers).version)
        assert not visible.done()
        assert visible.result(PATIENCE_S) == router.traffic_version


def test_a_server_needs_a_worker_only_for_what_is_stored_and_not_published(index, store):
    incident_client = IncidentClient(index, store.connection)

    def version_at_a_start():
        with subscribed(index, store) as (router, subscriber):
            assert subscriber.caught_up.wait(PATIENCE_S)
            return router.traffic_version

    assert version_at_a_start() == 0
    incident_client.post(body(closure("a")))
    with subscribed(index, store) as (router, subscriber):
        eventually(lambda: subscriber.view)
        assert not subscriber.caught_up.is_set()
        with working(index, store):
            assert subscriber.caught_up.wait(PATIENCE_S)
            assert router.traffic_version > 0
    assert version_at_a_start() == settled(index, store).version

    incident_client.lift("a")  # And a worker dies between applying this and publishing it
    CurrentSet(index, IncidentStream(store.connection)).catch_up(
        time.time(), has_other_indexes=lambda: False
    )
    assert version_at_a_start() == 0


def test_a_damaged_patch_leaves_the_last_one_in_force(index, store):
    state_store = state_store_of(index, store)
    with subscribed(index, store) as (router, subscriber):
        with working(index, store):
            store.add(closure("a"))
            version = eventually(lambda: router.traffic_version)
        term, head = eventually(state_store.take_lease), state_store.poll().head
        state_store.publish(term, Watermark(version + 1, head), {}, b"not a patch")
        assert "patch" in eventually(lambda: subscriber.patch_problem)
        assert router.traffic_version == version
        state_store.release_lease(term)
        with working(index, store):
            eventually(lambda: router.traffic_version > version and not subscriber.patch_problem)


def test_an_index_that_comes_in_the_middle_of_a_round_loses_nothing(
    index, small_index, store, monkeypatch
):
    read, has_come = IncidentStream.read, threading.Event()

    def read_after_the_other_has_come(stream, *arguments):
        if not has_come.is_set():
            state_store_of(index, store).poll()
            store.add(closure("added"))
            has_come.set()
        return read(stream, *arguments)

    monkeypatch.setattr(IncidentStream, "read", read_after_the_other_has_come)
    with working(small_index, store):
        assert has_come.wait(60)
        store.add(delay("everywhere", 60, first_segment(small_index)))
        assert len(settled(small_index, store).rules.segment) == 1
    with working(index, store):
        assert (settled(index, store).rules.floor_s == float("inf")).sum() == 3
