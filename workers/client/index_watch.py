"""Notices when a build, or a link that is pointed elsewhere, puts another index at a path."""

import logging
import os
import time
from pathlib import Path

from engine.errors import BadIndexError
from engine.index.folder import describe
from engine.router import Router

logger = logging.getLogger(__name__)

POLL_EVERY_S = 0.5
RETRY_S = 10.0  # A copy may still be under way


class IndexWatch:
    """Opens the index at a path, and again when it is replaced. `router` is the one opened last."""

    def __init__(self, path: Path) -> None:
        self._path, self._stamp = path, _stamp_of(path)
        self._description, self.router = describe(path), Router.open(path)
        self.problem: str | None = None
        self._retry_at = 0.0

    def has_changed(self) -> bool:
        return _stamp_of(self._path) != self._stamp

    def open_if_rebuilt(self) -> Router | None:
        """Opens and returns the index if a different one is now at the path.

        One that cannot be opened is logged once, noted in `problem`, and tried again every
        `RETRY_S`.
        """
        if not self.has_changed() and not (self.problem and time.monotonic() >= self._retry_at):
            return None
        self._stamp, router = _stamp_of(self._path), None
        try:
            # The identity would not do: it covers the arrays, but not, say, the time zone.
            if (description := describe(self._path)) != self._description:
                router = self.router = Router.open(self._path)
                self._description = description
        except Exception as error:  # noqa: BLE001 (no new index may end a service that works)
            is_explained = isinstance(error, BadIndexError)
            problem = str(error) if is_explained else f"{self._path} cannot be opened: {error!r}."
            if problem != self.problem:
                logger.error("%s The index that is open stays in use.", problem)
            self.problem, self._retry_at = problem, time.monotonic() + RETRY_S
        else:
            self.problem = None
        return router


def _stamp_of(path: Path) -> tuple[int, ...] | None:
    """Returns the inode, change time and size of the manifest and of the folder of arrays."""
    try:
        with os.scandir(path) as entries:
            stats = [entry.stat() for entry in sorted(entries, key=lambda entry: entry.name)]
    except OSError:
        return None
    return tuple(part for each in stats for part in (each.st_ino, each.st_ctime_ns, each.st_size))
