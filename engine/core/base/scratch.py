"""Scratch memory for kernels, which cannot allocate any themselves."""

from collections.abc import Callable
from typing import Generic, TypeVar

Buffer = TypeVar("Buffer")
Result = TypeVar("Result")

_GROWTH = 4
_MOST_KEPT = 16  # Times the first size. Up to that, repeating a large query need not grow it again


class ScratchFullError(Exception):
    """A kernel's scratch memory is too small. `Scratch.run` enlarges it and tries again."""


class Scratch(Generic[Buffer]):
    """A buffer that grows until the work fits, and gives an unusual size back on `shrink`."""

    def __init__(self, allocate: Callable[[int], Buffer], size: int) -> None:
        self._allocate, self._first_size = allocate, size
        self._resize(size)

    def run(self, work: Callable[[Buffer], Result]) -> Result:
        """Calls `work` with the buffer, and again with a larger one each time that it is full."""
        while True:
            try:
                return work(self.buffer)
            except ScratchFullError:
                self._resize(_GROWTH * self.size)

    def reserve(self, size: int) -> None:
        """Grows to at least this size, where the caller knows that less will not do."""
        if size > self.size:
            self._resize(size)

    def shrink(self) -> None:
        """Returns to the first size if the buffer has grown far beyond it."""
        if self.size > _MOST_KEPT * self._first_size:
            self._resize(self._first_size)

    def _resize(self, size: int) -> None:
        self.buffer, self.size = self._allocate(size), size
