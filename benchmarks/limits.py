"""Refusals past the limits, under a cap on memory; and growth at ten times the usual size.

The service runs on loopback with a state folder of its own. Figures are its process's. Linux.
"""

import argparse
import gzip
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import cycle, islice, pairwise

from app.queries import limits
from benchmarks.common import Report, Service, serving
from benchmarks.meter import MORNING, measure, memory_bytes, request, road_points
from engine.core.base.limits import TRAFFIC_BODY_BYTES, TRAFFIC_BODY_VALUES

ROOM_MB = 700  # What the process may allocate beyond what it has when it is ready
MOST_CPU_S = 3
MOST_GROWTH = 15
_NOISE_MB = 2.0

Points = list[list[float]]
incidents = partial(request, "POST", "/v1/incidents")


def filled(start: bytes, item: bytes, size: int, end: bytes = b"") -> bytes:
    return start + item * ((size - len(start) - len(end)) // len(item)) + end


def window(days: float) -> dict[str, str]:
    end = datetime.fromisoformat(MORNING) + timedelta(days)
    return {"start": MORNING, "end": end.isoformat()}


def excesses(point: list[float]) -> Iterator[tuple[str, bytes]]:
    def post(path: str, body: object) -> bytes:
        return request("POST", f"/v1/{path}", body)

    small, large, values = limits.BODY_BYTES, TRAFFIC_BODY_BYTES, TRAFFIC_BODY_VALUES
    bomb, trip = gzip.compress(b" " * 2**26) * 100, [point] * 2
    yield "Query of 9 MiB", post("route", b" " * (small + 2**20))
    yield "Query that unpacks to 6 GB", post("route", bomb)
    yield "Query nested 8 million deep", post("route", b"[" * small)
    yield "Query of 8 MiB of empty lists", post("matrix", filled(b'{"sources":[', b"[],", small))
    fields = b",".join(b'"%d":0' % number for number in range(700_000))
    yield "Query with 700,000 unknown fields", post("route", b"{%b}" % fields)
    yield "Query with a number of 8 MiB", post("route", filled(b'{"height_m":', b"9", small, b"}"))
    yield "Route of 300,000 locations", post("route", {"locations": [point] * 300_000})
    yield "Matrix of 50,000 x 50,000", post("matrix", {"sources": [point] * 50_000})
    yield "Estimates for 130,000 pairs", post("eta", {"pairs": [trip] * 130_000})
    yield "Profile over 100 years", post("profile", {"locations": trip, **window(36_500)})
    slices = {"sources": trip, "step_s": 1, **window(31)}
    yield "A slice each second for a month", post("matrix/profile", slices)
    yield "Departure in 9999", post("route", {"locations": trip, "depart_at": "9999-12-31"})
    yield "URL of 16 MiB", request("GET", "/" * 2**24)
    table = filled(b"/table/v1/driving/", b"1,1;", limits.URL_BYTES, b"1,1")
    yield "OSRM table of 260,000 coordinates", request("GET", table.decode())
    yield "Incidents that unpack to 6 GB", incidents(bomb)
    yield "Live speeds that unpack to 6 GB", request("PUT", "/v1/live-speeds", bomb)
    yield "Live speeds in one line of 64 MiB", request("PUT", "/v1/live-speeds", b"1," * 2**25)
    yield "3 million empty gzip files", incidents(filled(b"", gzip.compress(b""), large))
    yield "Incidents nested 64 million deep", incidents(b"[" * large)
    yield "22 million empty incidents", incidents(filled(b"[", b"{},", large, b"{}]"))
    yield "2 million tiny incidents", incidents(b"[" + b'{"a":1},' * (values // 2 - 2) + b"{}]")
    laughs = b"".join(b'<!ENTITY e%d "%b">' % (n + 1, b"&e%d;" % n * 10) for n in range(9))
    yield "XML entities", incidents(b'<!DOCTYPE a [<!ENTITY e0 "ha">%b]><a>&e9;</a>' % laughs)
    yield "XML nested 3 million deep", incidents(b"<a>" * 3_000_000)
    yield "XML of 16 million elements", incidents(filled(b"<a>", b"<b/>", large, b"</a>"))
    yield (
        "XML of 3 million names",
        incidents(b"<a>" + b"".join(map(b"<b%d/>".__mod__, range(3_000_000)))),
    )
    names = b" ".join(b'a%d=""' % number for number in range(values - 2))
    yield "XML element of 4 million attributes", incidents(b"<a %b/>" % names)


def check_refusals(service: Service, point: list[float], report: Report) -> None:
    soft, hard = resource.prlimit(service.pid, resource.RLIMIT_DATA)
    cap = memory_bytes(service.pid, "VmData") + ROOM_MB * 10**6
    resource.prlimit(service.pid, resource.RLIMIT_DATA, (cap, hard))
    for name, message in excesses(point):
        reading = measure(service, message)
        if not 400 <= reading.status < 500:
            report.missed.append(f"{name} got {reading.status}")
        label = f"{name}: {reading.status}, +{reading.extra_mb:.0f} MB"
        report.add(label, reading.cpu_s, "s", most=MOST_CPU_S)
    resource.prlimit(service.pid, resource.RLIMIT_DATA, (soft, hard))


def _datex(points: Points) -> bytes:
    records = (
        f'<situation><situationRecord id="{at}"><validity><validityTimeSpecification>'
        f"<overallStartTime>{MORNING}Z</overallStartTime>"
        "<overallEndTime>2100-01-01T00:00Z</overallEndTime></validityTimeSpecification></validity>"
        "<trafficConstrictionType>roadBlocked</trafficConstrictionType><locationReference>"
        f"<pointByCoordinates><pointCoordinates><latitude>{lat}</latitude><longitude>{lon}"
        "</longitude></pointCoordinates></pointByCoordinates></locationReference>"
        "</situationRecord></situation>"
        for at, (lon, lat) in enumerate(points)
    )
    return f"<payload>{''.join(records)}</payload>".encode()


def jobs(points: Points, nodes: list[int]) -> dict[str, tuple[int, Callable[[int], bytes]]]:
    """For each kind of work, its usual size, and the request for any size."""

    def post(path: str, **body: object) -> bytes:
        return request("POST", f"/v1/{path}", body)

    def matrix(rows: int, columns: int) -> bytes:
        return post("matrix", sources=points[:rows], targets=points[-columns:], depart_at=MORNING)

    def profiles(rows: int, days: float, **more: object) -> bytes:
        sides = {"sources": points[:rows], "targets": points[-20:]}
        return post("matrix/profile", **sides, **window(days), **more)

    def table(count: int) -> bytes:
        places = ";".join(f"{lon},{lat}" for lon, lat in points[:count])
        return request("GET", f"/table/v1/driving/{places}?sources=0;1;2&depart_at={MORNING}")

    def closures(count: int) -> bytes:
        shapes = ({"type": "Point", "coordinates": point} for point in points[:count])
        return incidents([{"kind": "closure", "geometry": shape} for shape in shapes])

    def speeds(count: int) -> bytes:
        rows = (b"%d,%d,20\n" % pair for pair in islice(cycle(pairwise(nodes)), count))
        return request("PUT", "/v1/live-speeds", b"".join(rows))

    return {
        "Route, locations": (50, lambda n: post("route", locations=points[:n], depart_at=MORNING)),
        "Profile, days": (1, lambda n: post("profile", locations=points[:2], **window(n))),
        "Matrix of 1,000 targets, sources": (100, lambda n: matrix(n, 1_000)),
        "Matrix of 100 sources, targets": (1_000, lambda n: matrix(100, n)),
        "Profile matrix of 20 targets, sources": (20, lambda n: profiles(n, 4 / 24)),
        "Profile matrix of 20 x 20, hours": (4, lambda n: profiles(20, n / 24)),
        "Hourly slices of 20 x 20, hours": (12, lambda n: profiles(20, n / 24, step_s=3600)),
        "OSRM table of 3 sources, coordinates": (1_000, table),
        "Estimates, pairs": (500, lambda n: post("eta", pairs=list(pairwise(points[: n + 1])))),
        "Incidents at points": (300, closures),
        "DATEX II records": (300, lambda n: incidents(_datex(points[:n]))),
        "Live speeds, rows": (100_000, speeds),
    }


def check_growth(service: Service, points: Points, report: Report) -> None:
    trip = {"locations": points[:200], "nodes": True}
    nodes = service.client.post("/v1/route", json=trip).raise_for_status().json()["nodes"]
    for name, (size, message_of) in jobs(points, nodes).items():
        _, usual, large = (measure(service, message_of(each)) for each in (size, size, 10 * size))
        if failed := next((each for each in (usual, large) if each.status > 202), None):
            sys.exit(f"{name} got {failed.status}: {failed.body[:300]!r}")
        print(f"{name}: {size:,} and {10 * size:,}")
        report.add(
            f"  CPU, {usual.cpu_s:.3f} and {large.cpu_s:.3f} s",
            large.cpu_s / usual.cpu_s,
            "x",
            most=MOST_GROWTH,
        )
        report.add(
            f"  Memory, +{usual.extra_mb:.0f} and +{large.extra_mb:.0f} MB",
            large.extra_mb / max(usual.extra_mb, _NOISE_MB),
            "x",
            most=MOST_GROWTH,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", nargs="*", help="an index with coordinates; default: demo town")
    parser.add_argument("--only", choices=("refusals", "growth"))
    arguments, report = parser.parse_args(), Report()
    # With a fixed threshold, freed memory goes back at once, and each request's peak is its own.
    variables = {"MALLOC_MMAP_THRESHOLD_": "131072"}
    with (
        tempfile.TemporaryDirectory() as state,
        serving(*arguments.index, "--state", state, "--no-worker", **variables) as service,
    ):
        points = road_points(service, 10_000)
        if arguments.only != "growth":
            check_refusals(service, points[0], report)
        if arguments.only != "refusals":
            check_growth(service, points, report)
    report.finish()


if __name__ == "__main__":
    main()
