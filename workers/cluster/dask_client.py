"""Computes blocks of work on Dask distributed, which the extra `cluster` installs."""

import logging
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from engine.errors import TiderouteError
from workers.cluster.blocks import Blocks
from workers.cluster.tasks import Job, Opaque, call, compute_block, share

CONNECT_TIMEOUT_S = 10.0
WITHOUT_WORKERS_S = 120.0
BLOCKS_PER_WORKER = 2  # One to compute while the other is fetched
_POLL_S = 1.0

Task = TypeVar("Task")
Result = TypeVar("Result")


class ClusterError(TiderouteError):
    """Dask is missing, or its cluster cannot do the work."""


class Cluster:
    """A connection to a Dask scheduler. Get one from `open_cluster`."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yields the function's result for each task, in order, with a few per worker in flight.

        If a worker dies, Dask computes its results again.
        """
        client, run, in_flight = self._client, uuid.uuid4().hex, deque[Any]()
        shared = self._submit(share, Opaque(function), key=f"tideroute-job-{run}")
        # The tasks are taken outside of `_failures_explained`: their errors are not the cluster's.
        for number, task in enumerate(tasks):
            key = (f"tideroute-block-{run}", number)
            in_flight.append(self._submit(call, shared, Opaque(task), key=key, priority=-number))
            while True:
                with _failures_explained(self._address):
                    if len(in_flight) < BLOCKS_PER_WORKER * max(1, _worker_count(client)):
                        break
                yield self._fetch(in_flight.popleft())
        while in_flight:
            yield self._fetch(in_flight.popleft())

    def _submit(self, *arguments: Any, **options: Any) -> Any:
        with _failures_explained(self._address), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It advises scattering
            return self._client.submit(*arguments, **options)

    def _fetch(self, future: Any) -> Any:
        with _failures_explained(self._address):
            return _result(self._client, future, self._address)


@contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    with _without_dask_log(), _connected(address) as client:
        yield Cluster(client, address)


def cluster_blocks(address: str, job: Job) -> Blocks:
    """Yields a matrix's blocks in the plan's order, computed by the cluster at `address`."""
    with open_cluster(address) as cluster:
        yield from cluster.map(partial(compute_block, job), job.plan.parts())


def _result(client: Any, future: Any, address: str) -> Any:
    last_seen = time.monotonic()
    while True:
        with suppress(TimeoutError):
            return future.result(_POLL_S)
        if _worker_count(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > WITHOUT_WORKERS_S:
            raise ClusterError(
                f"The Dask scheduler at {address} has had no worker for {WITHOUT_WORKERS_S:g} s. "
                f"Start some with: dask worker {address} --nthreads 1"
            )


def _worker_count(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return len(client.nthreads())


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise ClusterError(
            "--cluster needs Dask, which is not installed. In Tideroute's folder, run: "
            ".venv/bin/pip install --editable '.[cluster]'"
        ) from None
    return distributed


@contextmanager
def _without_dask_log() -> Iterator[None]:
    """Silences Dask's client, which logs tracebacks for failures that get one message here."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        client = _dask().Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"No Dask scheduler can be reached at {address!r}: {str(error).rstrip('.')}. Give the "
            "address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


@contextmanager
def _failures_explained(address: str) -> Iterator[None]:
    try:
        yield
    except _dask().KilledWorker:
        raise ClusterError(
            "Several Dask workers died on the same block. Their logs say why; if they ran out "
            "of memory, raise their --memory-limit."
        ) from None
    except (OSError, CancelledError):
        raise ClusterError(
            f"The Dask scheduler at {address} was lost, or it cancelled the work. "
            "Check its log, and run the command again."
        ) from None
    except (ImportError, RuntimeError) as error:
        raise ClusterError(
            "The Dask cluster cannot run the work. Its scheduler and its workers need the same "
            f"releases of Tideroute and Dask as this command. It says: {error}"
        ) from None
