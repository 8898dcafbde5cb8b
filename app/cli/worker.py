"""`tideroute worker`, and the worker process that `serve` keeps running."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from app.cli.log_options import log_format
from app.cli.progress import show_progress
from app.observability.logs import LogSettings, start_logging
from app.queries import limits
from app.server import memory
from engine.core.base.subprocesses import python_child
from engine.errors import TiderouteError

_REDIS_TIMEOUT_S = 15  # Enough to send a large patch over a slow network


@click.command(context_settings={"auto_envvar_prefix": "TIDEROUTE"})
@click.argument("index", type=click.Path(path_type=Path), envvar="TIDEROUTE_INDEX")
@click.option("--redis", required=True, metavar="URL", help="The Redis that the servers use.")
@log_format
def worker(index: Path, redis: str, log_format: str | None) -> None:
    """Turn stored incidents and live speeds into patches for the servers.

    A second worker on the same index stands by, and takes over if the first one stops. When
    the index is built again in its place, the worker serves both until no server uses the old one.

    INDEX can also be set as TIDEROUTE_INDEX, and --redis as TIDEROUTE_REDIS.
    """
    limits.check_variables()
    memory.collect_rarely()

    from workers.store.connection import Connection

    connection = Connection(redis, _REDIS_TIMEOUT_S)
    start_logging(LogSettings(log_format))
    with suppress(KeyboardInterrupt):
        from engine.index.folder import read_manifest
        from engine.warmup import compile_stage
        from workers.client.index_watch import IndexWatch
        from workers.traffic.per_index import WorkerPool

        read_manifest(index)  # Fails before the wait for the kernels
        compile_stage("patch", show_progress)
        memory.freeze_existing_objects()  # Before opening the index, which a reload must free
        WorkerPool(IndexWatch(index), connection).run(threading.Event())


@contextmanager
def supervised_worker(index: Path, redis_url: str, log_format: str | None) -> Iterator[None]:
    """Runs `tideroute worker` as a child process, and starts it again whenever it dies."""
    from engine.core.jit.cache import cache_folder
    from engine.index.folder import read_manifest
    from engine.warmup import compile_stage, is_compiled
    from workers.embedded.supervised import SupervisedProcess
    from workers.store.connection import Connection
    from workers.store.published_state import PublishedStateStore, process_name

    read_manifest(index)
    # The two processes share kernels, and must not both compile them.
    if cache_folder() and not is_compiled("patch"):
        compile_stage("patch", show_progress)

    def after_death(pid: int) -> None:
        with suppress(TiderouteError):  # The lease of the index that its successor will open
            state_store = PublishedStateStore(Connection(redis_url), read_manifest(index).identity)
            state_store.release_lease(process_name(pid))

    # Other users can read a command line, so the URL and its password go in the environment.
    arguments = ["-m", "app", "worker", str(index.absolute())]
    arguments += ["--log-format", log_format] if log_format else []
    command, variables = python_child(*arguments, TIDEROUTE_REDIS=redis_url)
    process = SupervisedProcess("The worker", command, after_death, env=variables)
    try:
        process.start()
        yield
    finally:
        process.stop()
