"""Logs when the store fails and when it is back, but not each retry in between."""

import logging

from workers.store.connection import Connection


class OutageLog:
    """Holds the last failure of Redis in `error`, or None, and logs each change of it."""

    def __init__(self, logger: logging.Logger, connection: Connection) -> None:
        self._logger, self._address = logger, connection.address
        self.error: Exception | None = None

    def note(self, error: Exception) -> None:
        if str(error) != str(self.error):
            self._logger.warning("%s Retrying.", error)
        self.error = error

    def note_success(self) -> None:
        if self.error:
            self._logger.info("Redis at %s works again.", self._address)
        self.error = None
