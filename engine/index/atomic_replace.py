"""Replaces a folder so that, whatever fails, the old or the new one is there whole."""

import ctypes
import fcntl
import glob
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS
_ID_DIGITS = 12


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yields an empty folder to fill, which replaces the target if the block ends without error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft_name(target)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, draft, ignore_errors=True)
        with _locked(target.parent):
            _remove_abandoned(target)
            draft.mkdir()
            stack.enter_context(_locked(draft))
        yield draft
        for folder, _, _ in os.walk(draft):
            _sync(Path(folder))
        with _locked(target.parent):
            _swap(draft, target)
            _sync(target.parent)


def _draft_name(target: Path) -> Path:
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:_ID_DIGITS]}.partial")


@contextmanager
def _locked(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Locks a folder, and yields whether that worked. Some network file systems have no locks."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        held = False
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held
    finally:
        os.close(descriptor)


def _remove_abandoned(target: Path) -> None:
    """Removes the drafts of killed processes, which are those that nobody has locked."""
    pattern = f".{glob.escape(target.name)}.{'[0-9a-f]' * _ID_DIGITS}.partial"
    for draft in target.parent.glob(pattern):
        with suppress(OSError), _locked(draft, wait=False) as abandoned:
            if abandoned:
                shutil.rmtree(draft)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # Not every file system syncs folders
        os.fsync(descriptor)
    os.close(descriptor)


def _swap(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.rename(target)
    elif not _exchange(draft, target):
        aside = _draft_name(target)
        try:
            target.rename(aside)
            draft.rename(target)
        finally:
            if not target.exists():
                aside.rename(target)
            shutil.rmtree(aside, ignore_errors=True)


def _exchange(first: Path, second: Path) -> bool:
    """Swaps two names in one step, where the system can. Python has no call for it."""
    libc, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, names[0], _AT_FDCWD, names[1], _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(*names, _EXCHANGE) == 0
