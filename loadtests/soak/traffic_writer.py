"""Changes live traffic, remembers what was acknowledged, and checks that the services apply it."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from random import Random
from typing import NamedTuple

from loadtests.soak.client import RefusedError, ServiceClient
from loadtests.soak.deployment import TIMEOUT_S, StuckError, wait_until
from loadtests.soak.exact import instant, time_text
from loadtests.soak.findings import Findings
from loadtests.workload import Body, LonLat

Segment = tuple[int, int]

_CRAWL_KMH = 2
_EFFECTS: list[Body] = [
    {"kind": "closure"},
    {"kind": "speed", "speed_kmh": _CRAWL_KMH},
    {"kind": "delay", "delay_s": 120},
]
_SPEEDS_TTL_S = 3_600
_PROBE_S = 3  # So long before an incident's end
_LIFTED_PROBED = 10


class Probe(NamedTuple):
    """A trip along one segment, which a change must or must not slow."""

    segment: Segment
    end: float
    is_slowed: bool
    cause: str


def draw_segments(
    caller: ServiceClient, places: list[LonLat], random: Random, count: int
) -> list[Segment]:
    """Draws segments from routes, so that incidents lie in the way of trips.

    Each is the fastest way between its ends.
    """
    found: set[Segment] = set()
    for _ in range(10 * count):
        body = {"locations": random.sample(places, 2), "nodes": True, "geometry": False}
        on_route = list(pairwise(caller.ask("set-up", "/v1/route", body).get("nodes", [])))
        for segment in random.sample(on_route, min(len(on_route), 5)):
            trip = caller.ask("set-up", "/v1/route", _trip_along(segment) | {"nodes": True})
            is_direct = trip.get("nodes") == list(segment) and trip["duration_s"] > 0.2
            if is_direct and 3.6 * trip["distance_m"] / trip["duration_s"] > 8 * _CRAWL_KMH:
                found.add(segment)
        if len(found) >= count:
            return random.sample(sorted(found), count)
    raise StuckError(f"The map has fewer than {count} segments for incidents. Use a larger one.")


class TrafficWriter:
    """The only writer. It repeats a change until it is acknowledged, so it knows what is stored.

    No two changes share a segment, so each can be seen by itself.
    """

    def __init__(
        self,
        callers: list[ServiceClient],
        segments: list[Segment],
        random: Random,
        findings: Findings,
    ) -> None:
        self._callers, self._random, self._findings = callers, random, findings
        half = len(segments) // 2
        self._for_speeds, self._free = segments[:half], deque(segments[half:])
        self._names = [f"soak-{number}" for number in range(len(self._free) // 4)]
        self.incidents: dict[str, Body] = {}
        self._lifted: deque[Probe] = deque(maxlen=min(_LIFTED_PROBED, len(self._names)))
        self._speeds: list[Probe] = []

    def change_any(self) -> None:
        name, draw = self._random.choice(self._names), self._random.random()
        wait = self._random.random() < 0.5
        if draw < 0.02:
            self.put_speeds(wait)
        elif draw < 0.3 and name in self.incidents:
            self.lift(name, wait)
        else:
            self.post(name, wait)

    def post(self, name: str, wait: bool) -> None:
        start = round(time.time()) + self._random.choice([0, 0, 0, 20, 600])
        incident = self._random.choice(_EFFECTS) | {
            "id": name,
            "nodes": list(self._free.popleft()),
            "start": time_text(start),
            "end": time_text(start + self._random.choice([30, 300, 1_200, 3_600])),
        }
        is_visible = self._write("incident", "POST", "/v1/incidents", incident, wait)
        replaced = self._forget(name)
        self.incidents[name] = incident
        if is_visible:
            self._probe_everywhere([_probe_of(incident), *replaced])

    def lift(self, name: str, wait: bool) -> None:
        is_visible = self._write("lift", "DELETE", f"/v1/incidents/{name}", None, wait)
        lifted = self._forget(name)
        if is_visible:
            self._probe_everywhere(lifted)

    def put_speeds(self, wait: bool) -> None:
        self._random.shuffle(self._for_speeds)
        slowed, spared = self._for_speeds[: len(self._for_speeds) // 2], self._for_speeds[-1]
        table = "".join(f"{tail},{head},{_CRAWL_KMH}\n" for tail, head in slowed).encode()
        end = round(time.time()) + _SPEEDS_TTL_S / 2
        is_visible = self._write("live speeds", "PUT", "/v1/live-speeds", table, wait)
        self._speeds = [
            Probe(slowed[0], end, True, "a live speed"),
            Probe(spared, end, False, "a replaced live speed"),
        ]
        if is_visible:
            self._probe_everywhere(self._speeds)

    def audit(self, settled_version: Callable[[], int | None]) -> None:
        """Checks that the services reach one version, list all acknowledged changes, and apply
        them.
        """
        wait_until(lambda: self._agree(settled_version), "the services are on the last version")
        for caller in self._running():
            with suppress(RefusedError):
                self._check_listing(caller)
        in_force = map(_probe_of, self.incidents.values())
        self._probe_everywhere([*in_force, *self._lifted, *self._speeds])
        self._findings.count("audits")

    def _write(
        self, kind: str, method: str, path: str, body: Body | bytes | None, wait: bool
    ) -> bool:
        """Sends a change until it is acknowledged.

        Returns whether all queries are said to see it.
        """
        deadline = time.monotonic() + TIMEOUT_S
        label, query = (f"{kind}, until visible", "?wait=true") if wait else (kind, "")
        is_repeat = False
        while time.monotonic() < deadline:
            with suppress(RefusedError):
                answer = self._random.choice(self._callers).ask(label, path + query, body, method)
                if answer.get("code") == "not_found" and not is_repeat:
                    self._check_ended(self.incidents[path.rpartition("/")[2]])
                self._findings.count("changes acknowledged")
                return "traffic_version" in answer
            is_repeat = True
            time.sleep(0.1)
        raise StuckError(f"No service took a change for {TIMEOUT_S:g} s.")

    def _check_ended(self, unknown: Body) -> None:
        if instant(unknown["end"]) > time.time():
            self._findings.fail("lost change", f"{unknown} was not there to be lifted.")

    def _forget(self, name: str) -> list[Probe]:
        if name not in self.incidents:
            return []
        probe = _probe_of(self.incidents.pop(name))._replace(is_slowed=False)
        # At the queue's end, it is not drawn again while it is among the lifted.
        self._free.append(probe.segment)
        self._lifted.append(probe)
        return [probe]

    def _running(self) -> list[ServiceClient]:
        return [caller for caller in self._callers if caller.service.is_healthy]

    def _agree(self, settled_version: Callable[[], int | None]) -> bool:
        version = settled_version()
        try:
            states = [caller.ask("status", "/v1/traffic") for caller in self._running()]
        except RefusedError:
            return False
        return {state["traffic_version"] for state in states} == {version}

    def _check_listing(self, caller: ServiceClient) -> None:
        listed = {each["id"]: each for each in caller.ask("listing", "/v1/incidents")["incidents"]}
        for name in sorted(listed.keys() | self.incidents.keys()):
            posted, found = self.incidents.get(name), listed.get(name)
            if posted and not found and instant(posted["end"]) <= time.time():
                continue
            self._findings.count("incidents checked in a listing")
            if not (posted and found and _essence(posted) == _essence(found)):
                detail = f"{caller.service.name} lists {found} in place of {posted}."
                self._findings.fail("lost change", detail)

    def _probe_everywhere(self, probes: list[Probe]) -> None:
        for caller in self._running():
            with suppress(RefusedError):
                for probe in probes:
                    self._check_probe(caller, probe)

    def _check_probe(self, caller: ServiceClient, probe: Probe) -> None:
        trip = _trip_along(probe.segment) | {"depart_at": time_text(probe.end - _PROBE_S)}
        live, typical = (
            caller.ask("probe", "/v1/route", trip | {"live": is_live}) for is_live in (True, False)
        )
        if probe.end <= time.time():  # What has ended may be dropped
            return
        self._findings.count("changes checked by a trip")
        if (live["duration_s"] > typical["duration_s"]) != probe.is_slowed:
            self._findings.fail(
                "lost change",
                f"On {caller.service.name} at version {live['traffic_version']}, {probe.cause} "
                f"{'is not' if probe.is_slowed else 'is still'} in force on {probe.segment}.",
            )


def _trip_along(segment: Segment) -> Body:
    return {"locations": [{"node": node} for node in segment], "geometry": False}


def _probe_of(incident: Body) -> Probe:
    tail, head = incident["nodes"]
    return Probe((tail, head), instant(incident["end"]), True, f"the incident {incident['id']}")


def _essence(incident: Body) -> object:
    return incident["kind"], incident["nodes"], instant(incident["start"]), instant(incident["end"])
