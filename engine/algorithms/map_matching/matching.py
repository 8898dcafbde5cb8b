"""Matches whole traces."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.algorithms.map_matching.backtracking import (
    COST,
    MATCHING,
    backtrack,
    count_alternatives,
)
from engine.algorithms.map_matching.model import (
    MOST_CANDIDATES,
    MatchGraph,
    States,
    new_matcher,
    new_states,
)
from engine.algorithms.map_matching.viterbi import run_viterbi
from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.base.scratch import Scratch

_FIRST_STATES = 1 << 14
_FIXES_PER_BLOCK = 64
_STEPS_PER_TRACE, _STEPS_PER_FIX = 2_000_000, 2000


@dataclass(frozen=True)
class MatchedTrace:
    """A trace on the roads. `backtracking.py` names the columns of both tables.

    A matching is a run of stretches without a break. They are numbered from 0.
    """

    stretches: Float64Table  # Parts of roads, in driving order. One may have no length
    fixes: Float64Table  # A row for each fix of the trace
    ran_out_of_steps: bool  # Then its later fixes were joined only along single roads
    alternatives: Int32Array  # Per fix: at how many other places the vehicle may yet have been


def step_budget(fix_count: int) -> int:
    """Returns how many vertices the searches for a trace may settle."""
    return _STEPS_PER_TRACE + _STEPS_PER_FIX * fix_count


class TraceMatcher:
    """Matches traces on one graph. For one thread."""

    def __init__(self, graph: MatchGraph, most_candidates: int = MOST_CANDIDATES) -> None:
        self.matcher = new_matcher(graph, most_candidates)
        self._states = Scratch(new_states, _FIRST_STATES)

    def match_trace(
        self,
        trace: Float64Table,
        steps: int | None = None,
        after_block: Callable[[], None] = lambda: None,
    ) -> MatchedTrace:
        """Matches rows with the columns that `model.py` names. Times must not fall.

        `steps` replaces the trace's own budget, so that several traces can share one. `after_block`
        is called every few fixes, and may raise to end the work.
        """
        trace, kept = np.ascontiguousarray(trace, np.float64), np.empty(len(trace), np.bool_)

        def run(states: States) -> int:
            self.matcher.steps_left = step_budget(len(trace)) if steps is None else steps
            for first in range(0, max(len(trace), 1), _FIXES_PER_BLOCK):
                end = min(first + _FIXES_PER_BLOCK, len(trace))
                last = run_viterbi(self.matcher, states, trace, kept, first, end)
                after_block()
            return last

        last, states = self._states.run(run), self._states.buffer
        stretches = np.empty((len(trace) + states.first_entered[states.count], MATCHING + 1))
        fixes = np.full((len(trace), COST + 1), np.nan)
        alternatives = np.zeros(len(trace), np.int32)
        count_alternatives(states, np.zeros(states.count, np.bool_), alternatives)
        alternatives = alternatives[kept][kept.cumsum() - 1]  # A close fix goes by the one before
        count = backtrack(self.matcher.map, states, last, trace, kept, fixes, stretches)
        self._states.shrink()
        return MatchedTrace(
            stretches[:count].copy(), fixes, self.matcher.steps_left == 0, alternatives
        )
