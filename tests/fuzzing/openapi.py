"""Schemathesis on a service's own OpenAPI document."""

import hypothesis
import requests
import schemathesis
from hypothesis import strategies
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.fuzzing.mutations import TIMES
from tests.workers.rig import PATIENCE_S

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
_TIMES = ["2027-01-12T07:00", "2027-01-12T08:00:00.5Z", "2027-01-13"] * 5 + TIMES


def check_operations(client, examples, seed):
    """Returns the statuses that each operation answered with."""
    document, url = client.get("/openapi.json").json(), str(client.base_url)
    bounds = client.get("/v1/info").json()["bounds"]
    schemas = [
        schemathesis.openapi.from_dict(each) for each in (document, _on_map(document, bounds))
    ]
    statuses = {}
    with requests.Session() as session:
        session.trust_env = False
        for plain, on_map in zip(*(schema.get_all_operations() for schema in schemas), strict=True):
            cases = [plain.ok().as_strategy(mode) for mode in schemathesis.GenerationMode]
            cases.append(on_map.ok().as_strategy())
            statuses[plain.ok().label] = _check(cases, url, session, examples, seed)
    return statuses


def _check(cases, url, session, examples, seed):
    statuses = set()

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(strategies.one_of(cases))
    def check(case):
        response = case.call(
            base_url=url, session=session, timeout=PATIENCE_S, allow_redirects=False
        )
        statuses.add(response.status_code)
        case.validate_response(response, checks=CHECKS)

    check()
    return statuses


def _on_map(part, bounds):
    """Moves random positions and times onto the map, so that requests reach the kernels."""
    if isinstance(part, list):
        return [_on_map(item, bounds) for item in part]
    if not isinstance(part, dict):
        return part
    west, south, east, north = bounds
    if limits := {-180: (west, east), -90: (south, north)}.get(part.get("minimum")):
        return part | dict(zip(("minimum", "maximum"), limits, strict=True))
    if part.get("examples") == ["2027-01-12T08:00"]:
        return {"enum": _TIMES}
    if part.get("title") == "Node" and "minimum" in part:
        return part | {"minimum": 1, "maximum": 7000}
    if part.get("title") == "Vehicle" and "description" in part:
        return {"enum": ["car", "truck"]}
    return {name: _on_map(value, bounds) for name, value in part.items()}
