"""Progress on stderr: bars on a terminal, occasional plain lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from engine.core.base.progress import Advance

SECONDS_BETWEEN_LINES = 10.0
SECONDS_BETWEEN_REDRAWS = 1.0


def show_progress(
    title: str, total: int | None = None, unit: str = ""
) -> AbstractContextManager[Advance]:
    """Shows one step of a command while it runs.

    This is the engine's `Progress` for the terminal.
    """
    return (_bar if sys.stderr.isatty() else _lines)(title, total, unit)


@contextmanager
def _bar(title: str, total: int | None, unit: str) -> Iterator[Advance]:
    from tqdm import tqdm

    counts = "{n_fmt}/{total_fmt}" if total else "{n_fmt}"
    layout = "{l_bar}{bar}| " + counts + " {unit} [{elapsed}<{remaining}]"
    if not total:
        layout = "{desc}: " + (counts + " {unit} " if unit else "") + "[{elapsed}]"
    scaled = unit == "B" or (total or 0) >= 100_000
    with (
        tqdm(desc=title, total=total, unit=unit, unit_scale=scaled, bar_format=layout) as bar,
        _repeating(bar.refresh, SECONDS_BETWEEN_REDRAWS),
    ):
        yield bar.update


@contextmanager
def _lines(title: str, total: int | None, unit: str) -> Iterator[Advance]:
    started = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount

    def report() -> None:
        state = "working"
        if total:
            state = f"{done / total:.0%}"
        elif done:
            state = f"{done:,} {unit}".rstrip()
        _say(f"{title}: {state} after {time.monotonic() - started:.0f} s")

    _say(f"{title}...")
    with _repeating(report, SECONDS_BETWEEN_LINES):
        yield advance


@contextmanager
def _repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    """Calls `action` at intervals from a thread, so that even one long step shows signs of life."""
    finished = threading.Event()

    def repeat() -> None:
        while not finished.wait(seconds):
            action()

    thread = threading.Thread(target=repeat, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
