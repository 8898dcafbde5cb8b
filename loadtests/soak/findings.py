"""What a run has counted, measured and found wrong."""

import statistics
import threading
import time
from collections import Counter, defaultdict

_SHOWN_PER_CHECK = 5


class Findings:
    """The counts, times and failures of a run. Threads may share it."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.failures: dict[str, list[str]] = defaultdict(list)
        self._began, self._lock = time.monotonic(), threading.Lock()

    def count(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self.counts[name] += amount

    def time(self, name: str, seconds: float) -> None:
        with self._lock:
            self.seconds[name].append(seconds)

    def fail(self, check: str, detail: str) -> None:
        with self._lock:
            self.failures[check].append(detail)
            if len(self.failures[check]) <= _SHOWN_PER_CHECK:
                self.say(f"FAILED, {check}: {detail}")

    def require(self, *names: str) -> None:
        """Records a failure for each of these checks that never ran."""
        for name in names:
            if not self.counts[name]:
                self.fail("too short", f"The count of {name!r} is 0.")

    def say(self, text: str) -> None:
        print(f"{time.monotonic() - self._began:7.1f} s  {text}", flush=True)

    def table(self) -> list[str]:
        lines = [f"{name:<52}{count:>9,}" for name, count in sorted(self.counts.items())]
        lines.append(f"\n{'Milliseconds':<52}{'count':>9}{'median':>9}{'99%':>9}{'longest':>9}")
        for name, seconds in sorted(self.seconds.items()):
            ordered = sorted(seconds)
            figures = statistics.median(ordered), ordered[len(ordered) * 99 // 100], ordered[-1]
            columns = "".join(f"{1000 * figure:>9,.0f}" for figure in figures)
            lines.append(f"{name:<52}{len(ordered):>9,}{columns}")
        return lines
