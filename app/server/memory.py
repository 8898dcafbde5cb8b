"""Keeps garbage from slowing a start, from pausing queries, and from holding on to memory."""

import asyncio
import ctypes
import gc

_USUAL = gc.get_threshold()
_TRIM_EVERY_S = 5.0


def collect_rarely() -> None:
    """Imports and kernels make many objects, and nearly all of them stay."""
    gc.set_threshold(200_000, *_USUAL[1:])


def settle() -> None:
    """No collection needs to visit what exists now."""
    gc.freeze()
    gc.set_threshold(*_USUAL)


async def keep_trimming() -> None:
    """glibc keeps each thread's freed arrays, and isochrones leave gaps that little else fits."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        while True:
            await asyncio.sleep(_TRIM_EVERY_S)
            await asyncio.to_thread(trim, 0)
