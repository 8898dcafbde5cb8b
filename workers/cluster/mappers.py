"""Runs one function on each of any number of blocks, on this machine's cores or on Dask."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from engine.core.base.threads import core_count
from workers.cluster.dask_client import BLOCKS_PER_WORKER, open_cluster
from workers.cluster.tasks import JobInputs, work_on_block

if TYPE_CHECKING:
    from engine.router import Router

Block = TypeVar("Block")
Result = TypeVar("Result")


class Mapper(Protocol):
    """Yields `work(router, block)` for each block, in order, taking only a few blocks ahead."""

    def __call__(
        self, work: Callable[["Router", Block], Result], blocks: Iterable[Block], /
    ) -> Iterator[Result]: ...


def local_mapper(router: "Router") -> Mapper:
    """Returns a mapper that runs a thread on each core."""

    def mapped(
        work: Callable[["Router", Block], Result], blocks: Iterable[Block]
    ) -> Iterator[Result]:
        pool = ThreadPoolExecutor(core_count(), "tideroute-block")
        in_flight = deque[Future[Result]]()
        try:
            for block in blocks:
                in_flight.append(pool.submit(work, router, block))
                if len(in_flight) >= BLOCKS_PER_WORKER * core_count():
                    yield in_flight.popleft().result()
            while in_flight:
                yield in_flight.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    return mapped


@contextmanager
def cluster_mapper(address: str, index: Path, router: "Router") -> Iterator[Mapper]:
    """Connects to the Dask scheduler at `address`, and yields a mapper that runs on its workers.

    Each of them opens `index`, and checks that it is the router's. The function, the blocks and
    the results must be picklable. The function is sent once per worker, so it may carry data.
    """
    inputs = JobInputs.of(index, router, None)
    with open_cluster(address) as cluster:

        def mapped(
            work: Callable[["Router", Block], Result], blocks: Iterable[Block]
        ) -> Iterator[Result]:
            return cluster.map(partial(work_on_block, inputs, work), blocks)

        yield mapped
