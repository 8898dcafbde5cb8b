"""Ends a command with one message where the cause is not a bug."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

import click

from engine.errors import TiderouteError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def failures_as_messages() -> Iterator[None]:
    """Turns expected errors and stop signals into a message and an exit status.

    Use it once, around the whole command: it never gives the signals back.
    """
    interruption = _Interruption()
    try:
        yield
    except BaseException as error:
        # Native code that is interrupted may report it as any kind of error.
        if interruption.signal_number:
            _exit("Interrupted.", 128 + interruption.signal_number)
        if isinstance(error, click.ClickException):
            error.show()
            sys.exit(error.exit_code)
        if isinstance(error, TiderouteError):
            _exit(f"Error: {error}")
        if isinstance(error, OSError):
            subject = f"{error.filename}: " if error.filename else ""
            _exit(f"Error: {subject}{error.strerror or error}.")
        if isinstance(error, MemoryError):
            _exit("Error: Out of memory. Use a smaller map, or a machine with more memory.")
        raise


class _Interruption:
    """Handles stop signals.

    The first unwinds the command, so that it cleans up; a second kills it.
    """

    def __init__(self) -> None:
        self.signal_number = 0
        for number in STOP_SIGNALS:
            signal.signal(number, self._stop)
        sys.unraisablehook = self._repeat_if_swallowed

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.signal_number = number
        for stop_signal in STOP_SIGNALS:
            signal.signal(stop_signal, signal.SIG_DFL)
        raise KeyboardInterrupt

    def _repeat_if_swallowed(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Raises the signal again if Python has dropped its exception.

        That happens in finalizers and callbacks, where compilation often is.
        """
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            sys.__unraisablehook__(unraisable)
            return
        signal.signal(self.signal_number, self._stop)
        again = threading.Timer(0.05, signal.raise_signal, [self.signal_number])
        again.daemon = True
        again.start()


def _exit(message: str, status: int = 1) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)
