"""Starts the demo town with no compiled kernels and no index, and then once more."""

import tempfile
from pathlib import Path

from benchmarks.common import Report, serving


def main() -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        for name, most_s in (("First start, compilation included", 90), ("Warm start", 5)):
            with serving("--state", Path(folder) / "state", NUMBA_CACHE_DIR=folder) as service:
                report.add(name, service.start_s, "s", most=most_s)
    report.finish()


if __name__ == "__main__":
    main()
