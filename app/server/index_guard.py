"""Ends a process whose index is written over, as by `cp`. Its answers could be anything."""

import ctypes
import os
import signal
import threading
import time
from pathlib import Path
from typing import NoReturn

from engine.index.mapped_files import overwritten_file

_POLL_EVERY_S = 0.25
_STDERR = 2
_ending = threading.Lock()
_on_bus_error = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda number: _end(overwritten_file()))


def guard_open_indexes() -> None:
    """Starts watching every index that this process opens, for the rest of its life."""
    threading.Thread(target=_watch, name="index-guard", daemon=True).start()
    # Reading past the end of a shortened file raises SIGBUS. A handler of Python's would never run,
    # because it waits for that read to finish.
    ctypes.CDLL(None).signal(int(signal.SIGBUS), _on_bus_error)


def _watch() -> None:
    while not (file := overwritten_file()):
        time.sleep(_POLL_EVERY_S)
    _end(file)


def _end(file: Path | None) -> NoReturn:
    """Exits at once with a message. Cleaning up would give running queries time to answer."""
    message = (
        f"{file} was written over while in use. Start again once the index is whole. To replace "
        "an index that is in use, build over it, or copy to a new folder and point a link there."
        if file
        else "A file that is in use, probably of the index, can no longer be read (bus error)."
    )
    _ending.acquire()
    try:
        os.write(_STDERR, os.fsencode(f"Error: {message}\n"))
    finally:
        os._exit(1)
