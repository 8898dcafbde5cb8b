"""Routes beside OSRM and Valhalla, in process and over HTTP; and routes during incidents."""

import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks.cells import EXACT, RUSH_HOUR, Stops, add_errors, random_stops, relative_errors
from benchmarks.common import Report, Service, build, build_arguments, parser_with_data, serving
from benchmarks.live import main_roads_of
from benchmarks.load import load
from benchmarks.meter import request
from benchmarks.peers.parent import Peers, running_peers
from engine import Router
from engine.core.base.threads import core_count
from engine.warmup import compile_all

_TRIPS, _ROUNDS, _CONNECTIONS = 1000, 5, 8
_VALHALLA_TRIPS = 100
_INCIDENT_ROUNDS, _TRIPS_PER_INCIDENT_ROUND = 3, 12_000


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("name", nargs="?", default="porto", help="a map")
    parser.add_argument("--peers", type=Path, required=True, help="a Python with the peers")
    parser.add_argument("--index", type=Path, help="keep the index here, or use it if it exists")
    parser.add_argument("--work", type=Path, help="keep the peers' prepared data here")
    arguments, report = parser.parse_args(), Report()
    sources = build_arguments(arguments.data, arguments.name)
    compile_all()
    with tempfile.TemporaryDirectory() as folder:
        index = arguments.index or Path(folder) / "index"
        if not index.exists():
            build(sources, index)
        router, work = Router.open(index), (arguments.work or Path(folder)) / arguments.name
        stops = _joined_stops(router)
        with running_peers(arguments.peers, work, Path(sources[0]), router.index) as peers:
            _in_process(router, peers, stops, report)
            programs = Path(peers.osrm.call("package")) / "bin"
        options = "--state", Path(folder) / "state", "--processes", str(core_count())
        with serving(index, *options) as service, _osrm_routed(programs, work / "osrm") as port:
            _over_http(service, port, stops, report)
            _during_incidents(service, stops, main_roads_of(index), report)
    report.finish()


def _joined_stops(router: Router) -> Stops:
    """Source i and target i make a trip."""
    stops = random_stops(router, _TRIPS)
    pairs = np.stack([stops.sources, stops.targets], axis=1)
    is_joined = ~np.isnan(router.eta(pairs, depart_at=RUSH_HOUR).durations_s)
    return Stops(stops.sources[is_joined], stops.targets[is_joined])


def _trips(stops: Stops) -> list[list[list[float]]]:
    trips: list[list[list[float]]] = np.stack([stops.sources, stops.targets], axis=1).tolist()
    return trips


def _in_process(router: Router, peers: Peers, stops: Stops, report: Report) -> None:
    trips, rounds = _trips(stops), []
    for _ in range(_ROUNDS):
        began = time.perf_counter()
        routes = [router.route(trip, depart_at=RUSH_HOUR) for trip in trips]
        own_s = (time.perf_counter() - began) / len(trips)
        osrm = peers.osrm.call("routes", trips)
        valhalla = peers.valhalla.call(
            "routes", trips[:_VALHALLA_TRIPS], f"{RUSH_HOUR:%Y-%m-%dT%H:%M}"
        )
        rounds.append((own_s, osrm["seconds"], valhalla["seconds"]))
    own_s, osrm_s, valhalla_s = np.median(rounds, axis=0)
    report.add("Route in process", 1000 * own_s, "ms")
    best = [router.route(trip, depart_at=RUSH_HOUR, options=EXACT).duration_s for trip in trips]
    add_errors(
        report,
        "Route",
        relative_errors(np.array([each.duration_s for each in routes]), np.array(best)),
    )
    for name, answer, seconds, least in (
        ("OSRM", osrm, osrm_s, 0),
        ("Valhalla", valhalla, valhalla_s, 20),
    ):
        lengths = zip(answer["distances_m"], routes, strict=False)
        ratio = median(
            theirs / own.distance_m for theirs, own in lengths if theirs and own.distance_m
        )
        report.add(f"Route by {name}", 1000 * seconds, "ms")
        report.add(f"Route by {name}, median length over ours", ratio, least=0.9, most=1.1)
        report.add(f"Route in process, times faster than {name}", seconds / own_s, least=least)


@contextmanager
def _osrm_routed(programs: Path, folder: Path) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [
        str(programs / "osrm-routed"),
        "map.osrm",
        "-a",
        "MLD",
        "-i",
        "127.0.0.1",
        "-p",
        str(port),
    ]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield port
        finally:
            process.terminate()


def _over_http(service: Service, osrm_port: int, stops: Stops, report: Report) -> None:
    """Both answer with the whole line, as GeoJSON, and both log each request."""
    places = [";".join(f"{lon},{lat}" for lon, lat in trip) for trip in _trips(stops)]
    urls = [f"/route/v1/driving/{each}?overview=full&geometries=geojson" for each in places]
    departure, port = RUSH_HOUR.isoformat(), service.client.base_url.port or 0
    bodies = [{"locations": trip, "depart_at": departure} for trip in _trips(stops)]
    servers = {
        "/v1/route": (port, [request("POST", "/v1/route", body) for body in bodies]),
        "Our OSRM protocol": (
            port,
            [request("GET", f"{url}&depart_at={departure}") for url in urls],
        ),
        "osrm-routed": (osrm_port, [request("GET", url) for url in urls]),
    }
    times_ms, rates = ({name: list[float]() for name in servers} for _ in range(2))
    for _ in range(_ROUNDS):
        for name, (at, messages) in servers.items():
            times_ms[name].append(1000 * fmean(load(at, messages, 1).latencies_s))
            rates[name].append(3 * len(messages) / load(at, 3 * messages, _CONNECTIONS).seconds)
    for name in servers:
        report.add(f"{name}, one at a time", median(times_ms[name]), "ms")
        report.add(f"{name}, {_CONNECTIONS} connections", median(rates[name]), "/s")
    for name, target in (("/v1/route", 1), ("Our OSRM protocol", 0)):
        slower, more = (
            median(each[name]) / median(each["osrm-routed"]) for each in (times_ms, rates)
        )
        report.add(f"{name}, time over osrm-routed's", slower, most=target)
        report.add(f"{name}, routes per second over osrm-routed's", more, least=target)


def _during_incidents(
    service: Service, stops: Stops, roads: list[list[int]], report: Report
) -> None:
    """Routes leave now, so that the closures are in their way. These pile up over a round."""
    messages = [request("POST", "/v1/route", {"locations": trip}) for trip in _trips(stops)]
    messages *= _TRIPS_PER_INCIDENT_ROUND // len(messages)
    port, quiet, busy, closures = service.client.base_url.port or 0, [], [], iter(roads)

    def post_closures(stop: threading.Event, posted: list[str]) -> None:
        while not stop.is_set():
            posted.append(f"closure-{len(posted)}")
            incident = {"id": posted[-1], "kind": "closure", "nodes": next(closures)}
            service.client.post("/v1/incidents", json=incident).raise_for_status()
            stop.wait(1)

    for _ in range(_INCIDENT_ROUNDS):
        quiet += load(port, messages, 1).latencies_s
        stop, posted = threading.Event(), list[str]()
        poster = threading.Thread(target=post_closures, args=(stop, posted))
        poster.start()
        busy += load(port, messages, 1).latencies_s
        stop.set()
        poster.join()
        for name in posted:
            service.client.delete(f"/v1/incidents/{name}?wait=true").raise_for_status()
    quiet_ms, busy_ms = (1000 * float(np.quantile(each, 0.99)) for each in (quiet, busy))
    report.add("99th percentile, quiet", quiet_ms, "ms")
    report.add("99th percentile, during a closure a second", busy_ms, "ms")
    report.add("99th percentile, during over quiet", busy_ms / quiet_ms, most=2)


if __name__ == "__main__":
    main()
