"""The functions that run on a Dask worker."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from engine.errors import BadIndexError, TiderouteError
from workers.cluster.blocks import Block, MatrixPlan

if TYPE_CHECKING:
    from engine.router import Router

# A matrix's block takes all cores, so a second one at the same time would only take memory.
_one_block = threading.Lock()


@dataclass(frozen=True)
class JobInputs:
    """The index, release and live traffic that every worker must compute with."""

    index: Path
    fingerprint: str
    release: str
    traffic: bytes | None

    @classmethod
    def of(cls, index: Path, router: "Router", traffic: bytes | None) -> Self:
        return cls(index.absolute(), _fingerprint(router), _release(), traffic)


@dataclass(frozen=True)
class Job:
    """All that a worker needs to compute any block of a matrix."""

    inputs: JobInputs
    plan: MatrixPlan


class Opaque:
    """Holds a value, so that Dask does not search it for tasks and for the keys of results."""

    def __init__(self, value: Any) -> None:
        self.value = value


def share(function: Opaque) -> Opaque:
    """Returns its argument, so that a function and the data bound to it become a task's result.

    A result is sent once per worker and, unlike scattered data, survives the loss of a worker.
    """
    return function


def call(function: Opaque, argument: Opaque) -> Any:
    return function.value(argument.value)


def work_on_block(inputs: JobInputs, work: Callable[["Router", Any], Any], block: Any) -> Any:
    with _one_block:
        router = _router_for(inputs)
    return work(router, block)


def compute_block(job: Job, part: range) -> Block:
    with _one_block:
        return job.plan.compute(_router_for(job.inputs), part)


@lru_cache(maxsize=2)
def _router_for(inputs: JobInputs) -> "Router":
    """Opens the index on this worker, after checking that it is the one the job was made for."""
    if (release := _release()) != inputs.release:
        raise TiderouteError(
            f"A Dask worker has Tideroute {release}, and this command is {inputs.release}. "
            "Install the same release everywhere."
        )

    from engine.live.state import decode_state
    from engine.router import Router

    advice = "Every worker needs a copy of the same index at the same path."
    try:
        router = Router.open(inputs.index)
    except BadIndexError as error:
        raise BadIndexError(f"A Dask worker cannot open the index. {advice}\n{error}") from None
    if (found := _fingerprint(router)) != inputs.fingerprint:
        raise BadIndexError(
            f"On a Dask worker, {inputs.index} is the index {found}, not "
            f"{inputs.fingerprint}. {advice}"
        )
    if inputs.traffic:
        router.swap(decode_state(inputs.traffic, router.index))
    return router


def _fingerprint(router: "Router") -> str:
    """Names an index by its identity, which covers only the arrays, and by its settings."""
    return "{identity} ({timezone}, epsilon {epsilon})".format_map(router.info())


def _release() -> str:
    try:
        return metadata.version("tideroute")
    except metadata.PackageNotFoundError:
        return "(not installed)"
