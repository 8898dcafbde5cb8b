"""Keeps the potentials' live metric and the oracle's live summaries up with live traffic."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from engine.algorithms.cch.hierarchy import Hierarchy
from engine.algorithms.oracle.live_update import OracleUpdater
from engine.algorithms.oracle.model import LiveSummaries
from engine.algorithms.potentials.live_metric import live_metric_for
from engine.algorithms.potentials.model import LiveMetric
from engine.index.model import Index
from engine.live.background import Background
from engine.network.traffic.live_rules import Delays, LiveRules, rules_among


class LiveExtras:
    """The background work for all vehicles that have time-dependent potentials or an oracle."""

    def __init__(self, index: Index) -> None:
        self._index = index
        vehicles, roads = index.vehicles, index.topology.roads
        self._timed = [
            name for name, each in vehicles.items() if len(each.bounds.timed.supergraph_arc)
        ]
        self._summarized = [name for name, each in vehicles.items() if each.oracle.global_count]
        self._hierarchy_of = cache(
            lambda name: Hierarchy(index.rank_graph(name), vehicles[name].bounds.timed.supergraph)
        )
        self._oracle_of = cache(
            lambda name: OracleUpdater(vehicles[name].oracle, index.query_graph(name), roads)
        )
        self._metric_updates, self._summary_updates = (
            Background(self._update_metrics),
            Background(self._update_summaries),
        )

    @property
    def has_news(self) -> bool:
        return self._metric_updates.has_news or self._summary_updates.has_news

    def wait(self) -> None:
        self._metric_updates.wait()
        self._summary_updates.wait()

    def update(self, rules: LiveRules, now: float) -> float:
        """Passes the rules on to both kinds of work. Returns when to call again at the latest."""
        due_at = self._metric_updates.update(rules, now) if self._timed else math.inf
        if self._summarized:  # Summaries assume bounded slopes, which a closure does not have
            slowdowns = rules_among(rules, np.isfinite(rules.floor_s))
            due_at = min(due_at, self._summary_updates.update(slowdowns, now))
        return due_at

    @property
    def live_metrics(self) -> dict[str, LiveMetric]:
        return self._metric_updates.results

    def live_summaries(self, rules: LiveRules) -> dict[str, LiveSummaries]:
        if (basis := self._summary_updates.basis) is None:
            return {}
        known = basis.account_for(rules)
        return {
            name: each.replace(rule_is_known=known)
            for name, each in self._summary_updates.results.items()
        }

    def _update_metrics(
        self, delays: Delays, is_wanted: Callable[[], bool]
    ) -> dict[str, LiveMetric]:
        live_metrics = {
            name: live_metric_for(
                self._hierarchy_of(name),
                self._index.vehicles[name].bounds.timed,
                delays,
                self._index.clock_around(name, delays.start),
            )
            for name in self._timed
            if is_wanted()
        }
        return {name: each for name, each in live_metrics.items() if len(each.least_s)}

    def _update_summaries(
        self, delays: Delays, is_wanted: Callable[[], bool]
    ) -> dict[str, LiveSummaries]:
        live_summaries = {
            name: self._oracle_of(name).updated(
                delays, self._index.clock_around(name, delays.start), is_wanted
            )
            for name in self._summarized
        }
        return {name: each for name, each in live_summaries.items() if len(each.landmark_row)}
