"""Computes the blocks of a matrix on Dask distributed, which the extra `cluster` installs."""

import logging
import time
import uuid
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from engine.errors import TiderouteError
from workers.cluster.blocks import Block, Blocks
from workers.cluster.tasks import Job, compute_block, share_job

CONNECT_TIMEOUT_S = 10.0
WITHOUT_WORKERS_S = 120.0
BLOCKS_PER_WORKER = 2  # One to compute while the other is fetched
_POLL_S = 1.0


class ClusterError(TiderouteError):
    """Dask is missing, or its cluster cannot do the work."""


def cluster_blocks(address: str, job: Job) -> Blocks:
    """Yields a job's blocks in the plan's order, computed by the cluster at `address`.

    If a worker dies, Dask computes its blocks again.
    """
    with _without_dask_log(), _connected(address) as client, _failures_explained(address):
        run = uuid.uuid4().hex
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It advises scattering
            shared = client.submit(share_job, job, key=f"tideroute-job-{run}")
        waiting, in_flight = deque(job.plan.parts()), deque[Any]()
        while waiting or in_flight:
            room = BLOCKS_PER_WORKER * max(1, _worker_count(client))
            while waiting and len(in_flight) < room:
                part = waiting.popleft()
                key = (f"tideroute-block-{run}", part.start)
                in_flight.append(
                    client.submit(compute_block, shared, part, key=key, priority=-part.start)
                )
            yield _result(client, in_flight.popleft(), address)


def _result(client: Any, future: Any, address: str) -> Block:
    last_seen = time.monotonic()
    while True:
        with suppress(TimeoutError):
            block: Block = future.result(_POLL_S)
            return block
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
