"""Checks that the long-lived processes do not grow."""

import math
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from loadtests.soak.deployment import ManagedProcess
from loadtests.soak.findings import Findings

# As shares of the run. Before the first, pools and caches are still filling.
EARLY, LATE = (0.4, 0.55), (0.85, 1.0)
MOST_GROWTH = 0.05
NOISE_MB = 5.0

Samples = list[tuple[float, float]]  # The share of the run that has passed, and MB


def private_mb(pid: int) -> float:
    """Returns a process's memory without the index, whose pages are shared. Needs Linux."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("RssAnon")) / 1000


@contextmanager
def sampling(parts: list[ManagedProcess], seconds: float) -> Iterator[dict[str, Samples]]:
    samples: dict[str, Samples] = {part.name: [] for part in parts}
    began, stop = time.monotonic(), threading.Event()

    def sample() -> None:
        while not stop.wait(0.5):
            for part in parts:
                with suppress(OSError):  # It has just been killed
                    if pid := part.pid:
                        share = (time.monotonic() - began) / seconds
                        samples[part.name].append((share, private_mb(pid)))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        stop.set()


def check_flat(name: str, samples: Samples, findings: Findings) -> str:
    """Records a failure if memory grew from the middle to the end, and returns a report's line."""
    early, late = (_median_mb(samples, *window) for window in (EARLY, LATE))
    if math.isnan(early + late):
        findings.fail("too short", f"The memory of {name} was not sampled early and late.")
        return f"Memory of {name}: unknown"
    line = f"Memory of {name}: {early:,.1f} MB in the middle, {late:,.1f} MB at the end"
    if late - early > max(MOST_GROWTH * early, NOISE_MB):
        findings.fail("memory grew", line)
    tenths = [_median_mb(samples, tenth / 10, (tenth + 1) / 10) for tenth in range(10)]
    return f"{line}\n  By tenths of the run: {' '.join(f'{mb:.0f}' for mb in tenths)}"


def _median_mb(samples: Samples, start: float, end: float) -> float:
    return statistics.median([mb for at, mb in samples if start <= at <= end] or [math.nan])
