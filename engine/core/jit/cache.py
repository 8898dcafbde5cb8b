"""Keeps compiled kernels on disk, each under its fingerprint.

The cache only saves time, so a damaged file or a full disk never stops a command.
"""

import hashlib
import logging
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import get_host_cpu_features

from engine.core.jit.fingerprint import fingerprint

logger = logging.getLogger(__name__)


@cache
def cache_folder() -> Path | None:
    """Returns the folder for this compiler and processor, or None if it cannot be written."""
    config = numba.config
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    target = versions, config.BOUNDSCHECK, config.CPU_NAME or get_host_cpu_name(), features
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        name = hashlib.sha256(repr(target).encode()).hexdigest()[:16]
        folder = Path(config.CACHE_DIR or home / "tideroute") / name
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError) as error:
        _warn_not_cached(str(error))
        return None
    if not os.access(folder, os.W_OK):
        _warn_not_cached(f"{folder} is read-only")
        return None
    return folder


def attach_cache(dispatcher: Any, mode: str) -> None:
    """Makes the dispatcher load its machine code from the cache, or else save it there."""
    if folder := _folder_of(dispatcher, mode):
        dispatcher._cache = _KernelCache(dispatcher.py_func, folder)


def is_cached(kernel: Any) -> bool:
    folder = _folder_of(kernel, kernel.mode)
    return folder is not None and any(folder.glob("*.nbc"))


def _folder_of(kernel: Any, mode: str) -> Path | None:
    folder = cache_folder()
    return folder and folder / f"{kernel.py_func.__name__}-{mode}-{fingerprint(kernel)}"


class _Locator:
    """Tells Numba where one kernel's files are. The folder's name makes a time stamp needless."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> int:
        return 0


class _Serializer(CompileResultCacheImpl):
    def __init__(self, function: Any, folder: Path) -> None:
        self._lineno, self._locator = function.__code__.co_firstlineno, _Locator(folder)
        self._filename_base = "kernel"


class _KernelCache(FunctionCache):
    """Numba's cache of one function, in a given folder, and without its errors."""

    def __init__(self, function: Any, folder: Path) -> None:
        self._impl_class = lambda function: _Serializer(function, folder)
        super().__init__(function)

    def _index_key(self, signature: Any, codegen: Any) -> str:
        return "kernel"  # The folder's name says all that Numba's key would

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # noqa: BLE001 (unpickling half a file can raise anything)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # noqa: BLE001 (it reads the files too)
            _warn_not_cached(f"{cache_folder()}: {getattr(error, 'strerror', None) or error}")


@cache
def _warn_not_cached(cause: str) -> None:
    logger.warning(
        "Compiled kernels cannot be kept (%s), so every start compiles them again. "
        "Set XDG_CACHE_HOME to a folder that is writable and has room.",
        cause,
    )
