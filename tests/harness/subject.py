"""The engine under test: one algorithm on one index, reached through the public `Router`."""

from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

from engine import NoRouteError, Options, Router
from engine.preprocessing.pipeline import assemble
from tests.harness.scenario import Scenario


class Method(NamedTuple):
    name: str
    cell_sizes: tuple[int, ...] | None
    algorithm: str | None = None  # Forced; only routes take one
    exact: bool = False
    phantom_levels: int = 0

    @property
    def must_be_exact(self):
        return self.exact or self.algorithm not in (None, "overlay")


scenario_of = cache(Scenario)


@cache
def router_of(seed, cell_sizes, phantom_levels=0):
    return Router(assemble(scenario_of(seed).inputs, None, cell_sizes, phantom_levels))


def utc(instant):
    return datetime.fromtimestamp(instant, UTC)


class Subject:
    """Takes instants where the router takes datetimes, and remembers what it asked last."""

    replay_module = __name__

    def __init__(self, method, seed, scenario=None):
        self.method = method
        self.scenario = scenario or scenario_of(seed)
        self.last_call = ""

    def route(self, locations, **times):
        """None where there is no route."""
        try:
            return self._ask("route", locations, **times, algorithm=self.method.algorithm)
        except NoRouteError:
            return None

    def profile(self, locations, start, end):
        try:
            return self._ask("profile", locations, start=start, end=end)
        except NoRouteError:
            return None

    def matrix(self, sources, targets, **times):
        return self._ask("matrix", sources, targets=targets, **times)

    def profile_matrix(self, sources, targets, start, end):
        return self._ask("profile_matrix", sources, targets=targets, start=start, end=end)

    def matrix_slices(self, sources, targets, start, end, step_s):
        window = {"start": start, "end": end, "step_s": step_s}
        return self._ask("matrix_slices", sources, targets=targets, **window)

    @contextmanager
    def replayable(self):
        """Adds the seed and the last query to any failure."""
        try:
            yield
        except Exception as failure:
            failure.add_note(
                f"Seed {self.scenario.seed}. To replay:\n"
                "import datetime\n"
                "from engine import Location, Options\n"
                "from math import inf\n"
                f"from {self.replay_module} import router_of\n"
                f"router_of{self._index_key()}{self.last_call}"
            )
            raise

    def router(self):
        return router_of(*self._index_key())

    def _index_key(self):
        return self.scenario.seed, self.method.cell_sizes, self.method.phantom_levels

    def _ask(self, query, locations, **fields):
        for name in fields.keys() & {"depart_at", "arrive_by", "start", "end"}:
            given = fields[name]
            fields[name] = list(map(utc, given)) if isinstance(given, list) else utc(given)
        fields["options"] = Options(exact=self.method.exact, **self.scenario.options)
        keywords = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        self.last_call = f".{query}({list(locations)!r}, {keywords})"
        answer = getattr(self.router(), query)(list(locations), **fields)
        if self.method.must_be_exact and not answer.provenance.exact:
            raise AssertionError(f"an exact answer was asked for: {answer.provenance}")
        return answer
