"""Counts what became of a table's rows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

SAMPLE_LINES = 5


@dataclass
class _Rejected:
    rows: int = 0
    lines: list[int] = field(default_factory=list)


class RowReport:
    """The number of rows that were used, and of those rejected for each reason."""

    def __init__(self) -> None:
        self.matched = 0
        self._rejected: dict[str, _Rejected] = {}

    @property
    def unmatched(self) -> int:
        return sum(rejected.rows for rejected in self._rejected.values())

    def reject(self, reason: str, lines: ArrayLike) -> None:
        """Records that the rows on these lines were left out for a reason."""
        numbers = np.atleast_1d(lines)
        if len(numbers):
            rejected = self._rejected.setdefault(str(reason), _Rejected())
            rejected.rows += len(numbers)
            first = np.sort(numbers)[:SAMPLE_LINES].tolist()
            rejected.lines = sorted(rejected.lines + first)[:SAMPLE_LINES]

    def withdraw(self, reason: str, lines: ArrayLike) -> None:
        """Rejects rows that have already been counted as used."""
        self.matched -= np.size(lines)
        self.reject(reason, lines)

    def add(self, other: "RowReport") -> None:
        """Adds the counts of another report on the same file, such as a worker's."""
        self.matched += other.matched
        for reason, theirs in other._rejected.items():
            ours = self._rejected.setdefault(reason, _Rejected())
            ours.rows += theirs.rows
            ours.lines = sorted(ours.lines + theirs.lines)[:SAMPLE_LINES]

    def reasons(self) -> dict[str, dict[str, Any]]:
        """Returns each reason's count and first few lines, the most frequent reason first."""
        ranked = sorted(self._rejected.items(), key=lambda item: (-item[1].rows, item[0]))
        return {reason: {"rows": entry.rows, "lines": entry.lines} for reason, entry in ranked}

    def as_dict(self) -> dict[str, Any]:
        return {"matched": self.matched, "unmatched": self.unmatched, "reasons": self.reasons()}

    def explain(self) -> str:
        """Returns the reasons as one line of text."""
        return "; ".join(
            f"{reason}: {entry['rows']:,}, first on line {entry['lines'][0]}"
            for reason, entry in self.reasons().items()
        )
