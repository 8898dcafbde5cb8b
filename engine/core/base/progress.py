"""The interface by which long work reports its progress."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

Advance = Callable[[int], object]


class Progress(Protocol):
    """Shows the progress of one piece of work.

    Use it as `with progress(title, total, unit) as advance: advance(done_since_last_call)`.
    """

    def __call__(
        self, title: str, total: int | None = None, unit: str = ""
    ) -> AbstractContextManager[Advance]: ...


@contextmanager
def silent(title: str, total: int | None = None, unit: str = "") -> Iterator[Advance]:
    """A `Progress` that shows nothing."""
    yield lambda amount: None
