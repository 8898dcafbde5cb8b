"""The options of the oracle, and their checks. It imports no kernel."""

import math
from dataclasses import dataclass

from engine.errors import InputError

ESTIMATORS = ("fca", "fca-plus", "rqa", "horn")
CHOICES = ("boundary", "sparse-random", "random")  # The best first
_LEAST_TOLERANCE, _MOST_TOLERANCE = 0.005, 0.5
_MOST_MEGABYTES = 16_000  # Offsets into the summaries have 32 bits


@dataclass(frozen=True)
class OracleOptions:
    window: str = "24/7"  # Of departures, in `opening_hours` syntax
    tolerance: float = 0.05
    landmarks: int | None = None  # None takes as many as fit
    choice: str = CHOICES[0]
    mb: float = 2000.0  # For all vehicles together

    def check(self) -> None:
        from engine.algorithms.oracle.window import weekly_window

        weekly_window(self.window)
        if not _LEAST_TOLERANCE <= self.tolerance <= _MOST_TOLERANCE:
            raise InputError(
                f"--oracle-tolerance must lie from {_LEAST_TOLERANCE} to {_MOST_TOLERANCE}, not "
                f"{self.tolerance:g}. It is a fraction: 0.05 means 5%."
            )
        if self.landmarks is not None and self.landmarks < 1:
            raise InputError(f"--oracle-landmarks must be at least 1, not {self.landmarks}.")
        if self.choice not in CHOICES:
            from engine.core.parsing.text import excerpt  # Loads NumPy

            raise InputError(
                f"--oracle-choice has no {excerpt(self.choice)}. Use one of {', '.join(CHOICES)}."
            )
        if math.isnan(self.mb) or not 0 < self.mb <= _MOST_MEGABYTES:
            raise InputError(f"--oracle-mb must lie above 0 and up to {_MOST_MEGABYTES:,}.")
