"""`tideroute worker`, and the one that `serve` keeps running."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from app import garbage
from app.cli.progress import show_progress
from app.logs import start_logging
from engine.errors import TiderouteError

logger = logging.getLogger(__name__)

_REDIS_TIMEOUT_S = 15  # Enough to send a large patch over a slow network


@click.command(context_settings={"auto_envvar_prefix": "TIDEROUTE"})
@click.argument("index", type=click.Path(path_type=Path), envvar="TIDEROUTE_INDEX")
@click.option("--redis", required=True, metavar="URL", help="The Redis that the servers use.")
def worker(index: Path, redis: str) -> None:
    """Turn stored incidents and live speeds into patches for the servers.

    A second worker on the same index stands by, and takes over if the first one stops.

    INDEX can also be set as TIDEROUTE_INDEX, and --redis as TIDEROUTE_REDIS.
    """
    garbage.collect_rarely()

    from workers.store.connection import Connection

    connection = Connection(redis, _REDIS_TIMEOUT_S)
    start_logging()
    with suppress(KeyboardInterrupt):
        from engine.router import Router
        from engine.warmup import compile_patching
        from workers.worker import Worker

        ready = Worker(Router.open(index).index, connection)
        compile_patching(show_progress)
        garbage.settle()
        ready.run(threading.Event())


@contextmanager
def supervised_worker(index: Path, redis_url: str) -> Iterator[None]:
    from engine.index.folder import read_manifest
    from engine.jit import cache_folder
    from engine.warmup import compile_patching, is_compiled
    from workers.embedded.supervised import Supervised
    from workers.store.board import Board, process_name
    from workers.store.connection import Connection

    identity = read_manifest(index).identity
    # The two processes share kernels, and must not both compile them.
    if cache_folder() and not is_compiled("worker"):
        compile_patching(show_progress)

    def after_death(pid: int) -> None:
        with suppress(TiderouteError):
            Board(Connection(redis_url), identity).release_lease(process_name(pid))
        with suppress(TiderouteError):
            if read_manifest(index).identity != identity:
                logger.error("%s was rebuilt. Live traffic stands still until a restart.", index)

    # Other users can read a command line, so the URL and its password go in the environment.
    variables = {"TIDEROUTE_REDIS": redis_url, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", "app", "worker", str(index.absolute())]
    process = Supervised("The worker", command, after_death, env=os.environ | variables)
    try:
        process.start()
        yield
    finally:
        process.stop()
