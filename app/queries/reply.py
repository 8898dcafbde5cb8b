"""An answer that is encoded piece by piece, as it is read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from engine.router import Router

JSON, NPY = "application/json", "application/x-npy"

Chunk = bytes | memoryview


@dataclass(frozen=True)
class Reply:
    """An answer's body as lazily encoded chunks, with its media type and headers."""

    chunks: Iterator[Chunk]
    media_type: str = JSON
    headers: dict[str, str] = field(default_factory=dict)


class MatrixRequest(Protocol):
    """What the HTTP layer needs to send a matrix. Our own and OSRM's requests both offer it."""

    @property
    def value_count(self) -> int: ...

    def choose_type(self, acceptable: list[str]) -> str: ...

    def reply(self, router: "Router", media_type: str) -> Reply: ...
