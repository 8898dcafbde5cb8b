"""What is done to the deployment, each followed by its repair."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

from loadtests.soak.deployment import Deployment, ManagedProcess, wait_until
from loadtests.soak.findings import Findings
from workers.store.published_state import LEASE_S

_DOWN_S = 1.0
_FROZEN_S = LEASE_S + 2  # Also beyond the servers' timeout for Redis


class Faults:
    """Kills and freezes processes.

    The first service and the first worker are killed only once, so that a memory leak can show.
    """

    def __init__(self, deployment: Deployment, findings: Findings) -> None:
        self._deployment, self._findings = deployment, findings
        self.long_lived = [deployment.services[0], deployment.workers[0]]

    def opening(self) -> list[Callable[[], None]]:
        return [partial(self._kill, part) for part in self.long_lived]

    def others(self) -> Iterator[Callable[[], None]]:
        deployment = self._deployment
        return cycle(
            [
                partial(self._kill, deployment.workers[1]),
                partial(self._kill, deployment.redis),
                partial(self._kill, deployment.services[1]),
                self._freeze_redis,
                self._kill_redis_after_a_rewrite,
                self._freeze_leader,
            ]
        )

    def _kill(self, part: ManagedProcess) -> None:
        name = "a service" if part in self._deployment.services else part.name
        if part in self._deployment.workers:
            name = "the leader" if part is self._deployment.leader() else "the standby"
        self._announce(f"kill -9 of {name}", part)
        part.kill()
        if name == "the leader":
            self._time_takeover(part, time.monotonic())
        time.sleep(_DOWN_S)
        began = time.monotonic()
        part.start()
        self._deployment.wait_for_recovery()
        self._findings.time(f"start of {part.name.split()[0]}", time.monotonic() - began)

    def _kill_redis_after_a_rewrite(self) -> None:
        """Kills Redis after it has rewritten its file, which then holds stale derived keys."""
        store = self._deployment.store
        self._announce("rewrite of the append-only file", self._deployment.redis)
        store.bgrewriteaof()
        wait_until(lambda: not store.info()["aof_rewrite_in_progress"], "the file is rewritten")
        time.sleep(2)
        self._kill(self._deployment.redis)

    def _freeze_redis(self) -> None:
        self._announce("freeze of Redis", self._deployment.redis)
        with self._deployment.redis.frozen():
            time.sleep(_FROZEN_S)
        self._deployment.wait_for_recovery()

    def _freeze_leader(self) -> None:
        leader = self._deployment.leader() or self._deployment.workers[0]
        self._announce("freeze of the leader", leader)
        with leader.frozen():
            self._time_takeover(leader, time.monotonic())
            time.sleep(_DOWN_S)
        self._deployment.wait_for_recovery()

    def _time_takeover(self, old: ManagedProcess, began: float) -> None:
        wait_until(lambda: self._deployment.leader() not in (None, old), "the standby takes over")
        self._findings.time("takeover by the standby", time.monotonic() - began)

    def _announce(self, fault: str, part: ManagedProcess) -> None:
        self._findings.count(f"fault: {fault}")
        self._findings.say(f"{fault} ({part.name})")
