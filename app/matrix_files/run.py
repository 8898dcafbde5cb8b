"""Computes a matrix from points files and writes it to a file."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from app.matrix_files.output import write_matrix
from app.matrix_files.points import Points, read_points
from app.queries.matrix_requests import MatrixFileQuery
from engine.core.base.progress import Progress
from engine.core.clock.instants import instant_of
from engine.core.parsing.text import excerpt
from engine.live.state import decode_state
from engine.queries.model.results import Provenance
from engine.router import Router
from engine.warmup import compile_stage, is_compiled
from workers.client.snapshot import published_traffic
from workers.cluster.blocks import Block, Blocks, MatrixPlan, local_blocks
from workers.cluster.dask_client import cluster_blocks
from workers.cluster.tasks import Job, JobInputs


@dataclass(frozen=True)
class MatrixRun:
    """One call of `tideroute matrix`, with its arguments."""

    index: Path
    sources: Path
    targets: Path | None
    output: Path
    query: MatrixFileQuery
    redis_url: str | None
    cluster: str | None

    def execute(self, progress: Progress, say: Callable[[str], None]) -> str:
        """Writes the matrix and returns a summary.

        `say` gets what was skipped or matched no road.
        """
        router = Router.open(self.index)
        sides = self._read_sides(router, say)
        sources, targets = sides["sources"], sides.get("targets", sides["sources"])
        moment, is_arrival = self._time(router), self.query.arrive_by is not None
        plan = MatrixPlan(
            sources.locations, targets.locations, moment, is_arrival, self.query.options
        )
        findings = _Findings(sides)
        with closing(self._blocks(router, plan, progress)) as blocks:
            ids = sources.ids, targets.ids
            write_matrix(self.output, ids, findings.note(blocks), progress, by_columns=is_arrival)
        for line in findings.unmatched_lines():
            say(line)
        return findings.summary(plan)

    def _read_sides(self, router: Router, say: Callable[[str], None]) -> dict[str, Points]:
        bounds, sides = router.info()["bounds"], {}
        for side, path in (("sources", self.sources), ("targets", self.targets)):
            if path is not None:
                sides[side] = read_points(path, has_coordinates=bounds is not None, bounds=bounds)
                for note in sides[side].notes:
                    say(note)
        return sides

    def _time(self, router: Router) -> datetime:
        """Returns the departure or arrival time, with "now" fixed once for all blocks."""
        zone = ZoneInfo(router.info()["timezone"])
        field = "depart_at" if self.query.arrive_by is None else "arrive_by"
        return datetime.fromtimestamp(instant_of(getattr(self.query, field), zone, field), zone)

    def _blocks(self, router: Router, plan: MatrixPlan, progress: Progress) -> Blocks:
        traffic = None
        if self.redis_url is not None:
            traffic = published_traffic(self.redis_url, router.info()["identity"])
        if self.cluster is not None:
            return cluster_blocks(
                self.cluster, Job(JobInputs.of(self.index, router, traffic), plan)
            )
        if traffic:
            router.swap(decode_state(traffic, router.index))
        if not is_compiled():
            compile_stage("query", progress)
        return local_blocks(router, plan)


class _Findings:
    """Collects unmatched points and the figures of the summary while blocks pass by."""

    def __init__(self, sides: dict[str, Points]) -> None:
        self._sides = sides
        self._reasons: dict[tuple[str, int], str] = {}
        self._provenances: list[Provenance] = []
        self._empty_cells = 0

    def note(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            matrix = block.matrix
            self._provenances.append(matrix.provenance)
            self._empty_cells += int(np.isnan(matrix.durations_s).sum())
            for point in matrix.unmatched:
                if point.list in self._sides:
                    self._reasons[point.list, point.index] = point.reason
            yield block

    def unmatched_lines(self) -> Iterator[str]:
        for (side, index), reason in sorted(self._reasons.items()):
            points = self._sides[side]
            place = f"{points.name}, line {points.lines[index]}, id {excerpt(points.ids[index])}"
            yield f"Unmatched: {place}: {reason}"

    def summary(self, plan: MatrixPlan) -> str:
        algorithms = sorted({provenance.algorithm for provenance in self._provenances})
        facts = {
            "sources": f"{len(plan.sources):,}",
            "targets": f"{len(plan.targets):,}",
            "arrive_by" if plan.is_arrival else "depart_at": plan.time.isoformat(),
            "unmatched points": f"{len(self._reasons):,}",
            "cells without a route": f"{self._empty_cells:,}",
            "algorithm": ", ".join(algorithms),
            "exact": str(all(provenance.exact for provenance in self._provenances)).lower(),
            "traffic_version": self._provenances[0].traffic_version,
        }
        if kinds := {kind for each in self._provenances for kind in each.not_avoided}:
            facts["not avoided"] = ", ".join(sorted(kinds))
        return "\n".join(f"  {name}: {value}" for name, value in facts.items())
