"""The request and the answer of /v1/eta."""

from itertools import chain
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from app.queries import limits
from app.queries.answers import dumps, provenance_fields
from app.queries.fields import RequestLocation, Time, to_locations
from app.queries.requests import TripQuery

if TYPE_CHECKING:
    from engine.router import Router

_MOST_PAIRS_OF_A_SHORT_QUERY = 16


def _two(locations: list[RequestLocation]) -> list[RequestLocation]:
    if len(locations) != 2:
        raise ValueError("must be two locations: an origin and a destination")
    return locations


_Pair = Annotated[
    list[RequestLocation],
    AfterValidator(_two),
    Field(json_schema_extra={"minItems": 2, "maxItems": 2}),
]


class EtaQuery(TripQuery):
    """Asks for estimated durations of many trips that leave at one time."""

    pairs: list[_Pair] = Field(
        min_length=1,
        max_length=limits.ETA_PAIRS,
        fail_fast=True,
        description="Each is an origin and a destination.",
    )
    depart_at: Time | None = Field(
        None, description="ISO 8601; without an offset, in the index's zone. Default: now."
    )
    algorithm: Literal["fca", "fca-plus", "rqa", "horn", "overlay"] | None = Field(
        None, description="Default: the fastest whose measured mean error is under 3%."
    )

    @property
    def is_short(self) -> bool:
        return len(self.pairs) <= _MOST_PAIRS_OF_A_SHORT_QUERY and not self.may_search_the_graph

    @property
    def is_bulk(self) -> bool:
        return len(self.pairs) > _MOST_PAIRS_OF_A_SHORT_QUERY

    def answer(self, router: "Router") -> bytes:
        are_points = all(type(location) is tuple for location in chain.from_iterable(self.pairs))
        etas = router.eta(
            np.array(self.pairs) if are_points else [to_locations(pair) for pair in self.pairs],
            depart_at=self.depart_at,
            options=self.options,
            algorithm=self.algorithm,
        )
        document = {
            "durations_s": etas.durations_s.round(2),
            "searched": etas.searched,
            "expected_error": etas.expected_error,
            "unmatched": etas.unmatched,
        }
        return dumps(document | provenance_fields(etas.provenance))
