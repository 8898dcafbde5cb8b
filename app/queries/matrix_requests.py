"""The requests for matrices: their fields, their limits, and their calls to the engine."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from app.queries import limits
from app.queries.answers import matrix_chunks, profile_matrix_chunks, slices_chunks
from app.queries.fields import RequestLocation, Time, Times, to_locations
from app.queries.npy import npy_reply
from app.queries.reply import JSON, NPY, Reply
from app.queries.requests import Query, has_fractions, limited_window_s
from engine.errors import QueryError, TooLargeError
from engine.queries.model.requests import Location

if TYPE_CHECKING:
    from engine.router import Router

_VALUES_PER_CELL_HOUR = 20  # A guess at ten points, which only decides what counts as large
_SPLIT = "Split the sources over several requests, each with all the targets"

_Side = Annotated[
    list[RequestLocation], Field(min_length=1, max_length=limits.MATRIX_SIDE, fail_fast=True)
]


class MatrixFileQuery(Query):
    """The options of `tideroute matrix`, whose locations come from files."""

    depart_at: Time | None = None
    arrive_by: Time | None = None


class BaseMatrixQuery(Query):
    """What plain and profile matrices share: sources, targets, and a streamed reply."""

    sources: _Side
    targets: _Side | None = Field(None, description="Default: the sources.")

    @property
    def cells(self) -> int:
        return len(self.sources) * len(self.targets or self.sources)

    @property
    @abstractmethod
    def value_count(self) -> int:
        """About how many numbers the answer holds."""

    def choose_type(self, acceptable: list[str]) -> str:
        """Picks the answer's media type from those that the client accepts, its favourite first."""
        return acceptable[0]

    @abstractmethod
    def reply(self, router: "Router", media_type: str) -> Reply:
        """Runs the query on the calling thread."""

    def _sides(self) -> tuple[list[Location], list[Location] | None]:
        return to_locations(self.sources), to_locations(self.targets) if self.targets else None


class MatrixQuery(BaseMatrixQuery):
    """Asks for durations and lengths from every source to every target."""

    depart_at: Times | None = Field(
        None, description="One time, or a list with one per source. Default: now."
    )
    arrive_by: Time | None = Field(
        None, description="In place of `depart_at`: each trip leaves as late as arrives by then."
    )

    @model_validator(mode="after")
    def _limit_cells(self) -> Self:
        advice = f"{_SPLIT}, or use `tideroute matrix`"
        _limit(self.cells, limits.MATRIX_CELLS, "cells", advice, "sources")
        return self

    @property
    def value_count(self) -> int:
        return 2 * self.cells

    def reply(self, router: "Router", media_type: str) -> Reply:
        matrix = router.matrix(
            *self._sides(), depart_at=self.depart_at, arrive_by=self.arrive_by, options=self.options
        )
        if media_type == NPY:
            tables = matrix.durations_s, matrix.distances_m
            return npy_reply(tables, matrix.unmatched, matrix.provenance)
        return Reply(matrix_chunks(matrix))


class ProfileMatrixQuery(BaseMatrixQuery):
    """Asks for durations from every source to every target, over a window of departures."""

    start: Time = Field(description="The first departure.")
    end: Time = Field(description="The last departure.")
    step_s: float | None = Field(
        None,
        ge=1,
        le=limits.PROFILE_WINDOW_DAYS * 86_400,
        description="Answers a matrix for every so many seconds from `start`, not functions.",
    )

    @model_validator(mode="after")
    def _limit_work(self) -> Self:
        if self.step_s is None:
            self._limit_functions()
        else:
            self._limit_slices()
        return self

    @property
    def _hours(self) -> float:
        """The window's length for the limits. It is at least 1, since every cell has a cost."""
        return max(1.0, limited_window_s(self.start, self.end) / 3600)

    @property
    def _slices(self) -> int:
        return 1 + int(max(0.0, limited_window_s(self.start, self.end)) // (self.step_s or 1))

    def _limit_functions(self) -> None:
        cell_hours, what = self.cells * self._hours, "cells times hours of window"
        if self.may_search_the_graph:
            advice = "Give step_s, ask for less, or leave out exact, preferences and sizes"
            what_exactly = f"{what} with exact, a preference or a size"
            _limit(cell_hours, limits.EXACT_PROFILE_CELL_HOURS, what_exactly, advice, "sources")
        advice = "Shorten the window, give step_s, or split the request"
        _limit(cell_hours, limits.PROFILE_CELL_HOURS, what, advice, "sources")
        locations = len(self.sources) + len(self.targets or self.sources)
        what = "sources and targets times hours of window"
        _limit(locations * self._hours, limits.PROFILE_LOCATION_HOURS, what, advice, "sources")

    def _limit_slices(self) -> None:
        slices, advice = self._slices, "Raise step_s, shorten the window, or split the request"
        _limit(slices, limits.SLICES, "slices", advice, "step_s")
        _limit(slices * self.cells, limits.MATRIX_CELLS, "slices times cells", advice, "step_s")
        most, what = limits.SLICE_ROWS, "slices times sources"
        if self.may_search_the_graph:
            most, what = limits.EXACT_SLICE_ROWS, f"{what} with exact, a preference or a size"
        _limit(slices * len(self.sources), most, what, advice, "step_s")

    @property
    def value_count(self) -> int:
        if self.step_s is None:
            return math.ceil(self.cells * self._hours * _VALUES_PER_CELL_HOUR)
        return self.cells * self._slices

    def choose_type(self, acceptable: list[str]) -> str:
        if self.step_s is not None:
            return acceptable[0]
        if JSON not in acceptable:
            detail = f"Functions do not fit in an array. Give step_s, or accept {JSON}."
            raise QueryError(detail, field="step_s")
        return JSON

    def reply(self, router: "Router", media_type: str) -> Reply:
        start, end, options = self.start, self.end, self.options
        fractions = has_fractions(start, end) or bool((self.step_s or 0) % 1)
        if self.step_s is None:
            profiles = router.profile_matrix(*self._sides(), start=start, end=end, options=options)
            return Reply(profile_matrix_chunks(profiles, fractions=fractions))
        slices = router.matrix_slices(
            *self._sides(), start=start, end=end, step_s=self.step_s, options=options
        )
        if media_type == NPY:
            return npy_reply(list(slices.durations_s), slices.unmatched, slices.provenance)
        return Reply(slices_chunks(slices, fractions=fractions))


def _limit(amount: float, most: int, what: str, advice: str, field: str) -> None:
    if amount > most:
        detail = f"The matrix has {math.ceil(amount):,} {what}, and the limit is {most:,}."
        raise TooLargeError(f"{detail} {advice}.", field=field)
