"""Starts a service that only the load test uses, and draws points on its map."""

import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from typing import IO

import click
import httpx

from loadtests.workload import LonLat

STOP_TIMEOUT_S = 40
DRAWS_PER_PLACE = 20


def own_environment() -> dict[str, str]:
    """Returns the environment without Tideroute's and Locust's variables.

    An inherited TIDEROUTE_REDIS would send made-up incidents to a real service.
    """
    settings = ("TIDEROUTE_", "LOCUST_")
    return {name: value for name, value in os.environ.items() if not name.startswith(settings)}


@contextmanager
def own_service(source: str | None, processes: int, state: Path) -> Iterator[str]:
    """Runs `tideroute serve` on a free loopback port, and yields its URL once it is ready."""
    command = [sys.executable, "-m", "app", "serve", "--host", "127.0.0.1", "--port", "0"]
    command += ["--processes", str(processes), "--state", str(state)]
    command += ["--", source] if source else []
    with subprocess.Popen(
        command,
        env=own_environment(),
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        start_new_session=True,
    ) as service:
        url: Future[str] = Future()
        relay = threading.Thread(target=_relay, args=(service.stderr, url), daemon=True)
        relay.start()
        try:
            yield url.result()
            if service.poll() is not None:
                raise click.ClickException("The service ended during the test.")
        finally:
            _stop(service)
            relay.join(STOP_TIMEOUT_S)


def _relay(log: IO[str], url: Future[str]) -> None:
    for line in log:
        click.echo(line, nl=False, err=True)
        if not url.done() and (ready := re.match(r"Ready at (\S+)", line)):
            url.set_result(ready[1])
    if not url.done():
        url.set_exception(click.ClickException("The service did not start; see above."))


def _stop(service: subprocess.Popen[str]) -> None:
    service.terminate()
    try:
        service.wait(STOP_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        with suppress(ProcessLookupError):
            os.killpg(service.pid, signal.SIGKILL)
        raise click.ClickException("The service did not stop, and was killed.") from None


def draw_places(client: httpx.Client, count: int) -> list[LonLat]:
    """Draws random points within the map's bounds, and moves each to its nearest road."""
    bounds = client.get("/v1/info").raise_for_status().json()["bounds"]
    if bounds is None:
        raise click.ClickException("The load test needs coordinates. Build the map with --coords.")
    west, south, east, north = bounds
    random = Random(0)
    places: list[LonLat] = []
    for _ in range(count * DRAWS_PER_PLACE):
        point = [random.uniform(west, east), random.uniform(south, north)]
        answer = client.post("/v1/route", json={"locations": [point, point]})
        if answer.json().get("code") != "no_road_nearby":
            waypoint = answer.raise_for_status().json()["waypoints"][0]
            places.append([waypoint["lon"], waypoint["lat"]])
        if len(places) == count:
            break
    if len(places) < 2:
        raise click.ClickException("Too little of the map's bounds is near a road. Clip the map.")
    return places
