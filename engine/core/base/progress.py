"""How long work tells whoever started it how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

Advance = Callable[[int], object]


class Progress(Protocol):
    """`with progress("Reading", total=n, unit="B") as advance: advance(done_since_last_call)`."""

    def __call__(
        self, title: str, total: int | None = None, unit: str = ""
    ) -> AbstractContextManager[Advance]: ...


@contextmanager
def silent(title: str, total: int | None = None, unit: str = "") -> Iterator[Advance]:
    yield lambda amount: None
