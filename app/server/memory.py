"""Tunes Python's garbage collector and the C allocator for a long-running process."""

import asyncio
import ctypes
import gc

_USUAL = gc.get_threshold()
_TRIM_EVERY_S = 5.0


def collect_rarely() -> None:
    """Makes collections rare during a start, when nearly all new objects stay alive."""
    gc.set_threshold(200_000, *_USUAL[1:])


def freeze_existing_objects() -> None:
    """Exempts all present objects from future collections, and restores the usual rate."""
    gc.freeze()
    gc.set_threshold(*_USUAL)


async def keep_trimming() -> None:
    """Returns freed memory to the system every few seconds. glibc keeps each thread's freed arrays,
    and isochrones leave gaps that little else fits.
    """
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        while True:
            await asyncio.sleep(_TRIM_EVERY_S)
            await asyncio.to_thread(trim, 0)
