"""Clears old indexes out of a state folder, which several services may share."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def kept(index: Path) -> Iterator[None]:
    """Keeps other services from removing the index during the block.

    A service opens its index again whenever it replaces a worker or a server process.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # Some network file systems have no locks
            fcntl.flock(stack.enter_context(_opened(index)), fcntl.LOCK_SH | fcntl.LOCK_NB)
        yield


def remove_unless_kept(index: Path) -> None:
    try:
        with _opened(index) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return
    except OSError:
        pass
    shutil.rmtree(index, ignore_errors=True)


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
