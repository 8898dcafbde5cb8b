import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from engine.core.base import threads
from engine.core.base.cancellation import caller
from engine.core.base.threads import on_all_cores
from tests.app.fakes import PATIENCE_S


def query(work, tasks, spent_s):
    caller.set(SimpleNamespace(has_gone=False, spent_s=spent_s))
    return list(on_all_cores(work, tasks))


def test_large_queries_share_the_cores_by_turns_and_small_ones_need_no_turn(monkeypatch):
    monkeypatch.setattr(threads, "_cores", cores := threads._FairSemaphore(1))
    monkeypatch.setattr(threads, "core_count", lambda: 1)
    order, release = [], threading.Event()

    def block(name):
        order.append(name)
        assert release.wait(PATIENCE_S)
        list(on_all_cores(abs, [1, 2]))  # Within a turn, it must not wait for another
        while len(order) < 4 and not cores._waiting:
            time.sleep(0.001)

    with ThreadPoolExecutor(3) as callers:
        large = [callers.submit(query, block, name * 2, 1.0) for name in "ab"]
        while not (order and cores._waiting):
            assert len(order) < 2
            time.sleep(0.001)
        assert callers.submit(query, abs, [-1, -2], 0.0).result(PATIENCE_S) == [1, 2]
        release.set()
        for each in large:
            each.result(PATIENCE_S)
    assert "".join(order) in ("abab", "baba")
