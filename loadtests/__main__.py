"""`make loadtest`."""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import httpx

from loadtests.service import draw_places, own_environment, own_service

PLACES = 500
LAST_ANSWER_TIMEOUT_S = 65  # Locust gives up on a request after 60 s
LOCUST_TIMEOUT_S = 120


@click.command()
@click.argument("source", required=False, metavar="[SOURCE | INDEX]")
@click.option("--locust", type=click.Path(exists=True, dir_okay=False), required=True, hidden=True)
@click.option("--seconds", type=click.IntRange(1, 86_400), default=60, show_default=True)
@click.option("--users", type=click.IntRange(4, 10_000), default=21, show_default=True)
@click.option("--processes", type=click.IntRange(min=1), default=1, show_default=True)
def loadtest(source: str | None, locust: str, seconds: int, users: int, processes: int) -> None:
    """Put load on a temporary service for a map, an index, or with no argument the demo town."""
    for stop_signal in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, signal.default_int_handler)
    with (
        tempfile.TemporaryDirectory(prefix="tideroute-load-") as folder,
        own_service(source, processes, Path(folder)) as url,
    ):
        places = Path(folder, "places.json")
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            places.write_text(json.dumps(draw_places(client, PLACES)))
        options = {
            "locustfile": Path(__file__).with_name("locustfile.py"),
            "host": url,
            "places": places,
            "users": users,
            "spawn-rate": min(users, 100),
            "run-time": seconds,
            "stop-timeout": LAST_ANSWER_TIMEOUT_S,
        }
        flags = [f"--{name}={value}" for name, value in options.items()]
        status = subprocess.call(
            [locust, "--headless", "--only-summary", *flags],
            env=own_environment(),
            stdin=subprocess.DEVNULL,
            timeout=seconds + LOCUST_TIMEOUT_S,
        )
    click.echo("The load test failed." if status else "The load test passed.", err=True)
    sys.exit(1 if status else 0)


if __name__ == "__main__":
    loadtest(prog_name="loadtest")
