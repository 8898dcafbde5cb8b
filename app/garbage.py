"""Keeps the garbage collector from slowing a start, and later from pausing queries."""

import gc

_USUAL = gc.get_threshold()


def collect_rarely() -> None:
    """Imports and kernels make many objects, and nearly all of them stay."""
    gc.set_threshold(200_000, *_USUAL[1:])


def settle() -> None:
    """No collection needs to visit what exists now."""
    gc.freeze()
    gc.set_threshold(*_USUAL)
