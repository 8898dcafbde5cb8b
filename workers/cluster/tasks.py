"""What runs on a Dask worker."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Self

from engine.errors import BadIndexError, TiderouteError
from workers.cluster.blocks import Block, MatrixPlan

if TYPE_CHECKING:
    from engine.router import Router

# A block takes all cores, so a second one at the same time would only take memory.
_one_block = threading.Lock()


@dataclass(frozen=True)
class Setting:
    """All that a block's cells depend on, besides the plan."""

    index: Path
    fingerprint: str
    release: str
    traffic: bytes | None

    @classmethod
    def of(cls, index: Path, router: "Router", traffic: bytes | None) -> Self:
        return cls(index.absolute(), _fingerprint(router), _release(), traffic)


@dataclass(frozen=True)
class Job:
    setting: Setting
    plan: MatrixPlan


def hold(job: Job) -> Job:
    """A task's result is sent once per worker and, unlike scattered data, survives its loss."""
    return job


def compute_block(job: Job, part: range) -> Block:
    with _one_block:
        return job.plan.compute(_router_for(job.setting), part)


@lru_cache(maxsize=2)
def _router_for(setting: Setting) -> "Router":
    if (release := _release()) != setting.release:
        raise TiderouteError(
            f"A Dask worker has Tideroute {release}, and this command is {setting.release}. "
            "Install the same release everywhere."
        )

    from engine.live.state import decode_state
    from engine.router import Router

    advice = "Every worker needs a copy of the same index at the same path."
    try:
        router = Router.open(setting.index)
    except BadIndexError as error:
        raise BadIndexError(f"A Dask worker cannot open the index. {advice}\n{error}") from None
    if (found := _fingerprint(router)) != setting.fingerprint:
        raise BadIndexError(
            f"On a Dask worker, {setting.index} is the index {found}, not "
            f"{setting.fingerprint}. {advice}"
        )
    if setting.traffic:
        router.swap(decode_state(setting.traffic, router.index))
    return router


def _fingerprint(router: "Router") -> str:
    """The identity covers only the arrays."""
    return "{identity} ({timezone}, epsilon {epsilon})".format_map(router.info())


def _release() -> str:
    try:
        return metadata.version("tideroute")
    except metadata.PackageNotFoundError:
        return "(not installed)"
