import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from app.queries import limits
from app.queries.parsing import parse, parse_json
from app.queries.requests import RouteQuery
from engine.core.base.limits import DEFAULTS
from engine.errors import InputError, QueryError, TooLargeError
from tests.app.cli.processes import ROOT, failure_of
from tests.app.loopback import BODIES, TRIP, problem_of

ASKS_FOR_THREE = f"""
from app.queries.parsing import parse
from app.queries.requests import RouteQuery
parse(RouteQuery, {{"locations": {[*TRIP, TRIP[0]]}}})
"""


def test_the_manual_lists_each_limit_with_its_default():
    page = Path(ROOT, "docs/reliability.md").read_text()
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([\d,]+)( MiB)? \|", page, re.MULTILINE)
    listed = {name: int(text.replace(",", "")) << 20 * bool(unit) for name, text, unit in rows}
    assert listed == DEFAULTS


def test_a_variable_changes_a_limit():
    result = subprocess.run(
        [sys.executable, "-c", ASKS_FOR_THREE],
        env={"TIDEROUTE_LIMIT_ROUTE_LOCATIONS": "2"},
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    )
    assert "TooLargeError: locations has more than the limit of 2 entries" in result.stderr


@pytest.mark.parametrize("text", ["0", "-1", "8MB", "1.5", "1e6", "1,000"])
def test_a_value_that_is_no_limit_is_refused(monkeypatch, text):
    monkeypatch.setenv("TIDEROUTE_LIMIT_NESTING", text)
    with pytest.raises(InputError, match="TIDEROUTE_LIMIT_NESTING .* default 64"):
        limits.check_variables()


@pytest.mark.parametrize("command", [["serve"], ["worker", ".", "--redis", "unix:///none"]])
def test_a_misspelt_limit_ends_the_start(command):
    message = failure_of(*command, TIDEROUTE_LIMIT_MATRIX_CELL=5)
    assert message.endswith("write TIDEROUTE_LIMIT_MATRIX_CELLS.")


def test_the_years_can_be_narrowed(monkeypatch):
    monkeypatch.setattr(limits, "LAST_YEAR", 2030)
    parse(RouteQuery, {"locations": TRIP, "depart_at": "2030-12-31T23:59"})
    with pytest.raises(QueryError, match="depart_at must lie in the years 1970 to 2030"):
        parse(RouteQuery, {"locations": TRIP, "depart_at": "2031-01-01T00:00"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_flood_of_values_is_refused_before_it_is_parsed(encoding):
    unfinished = '{"locations": [' + "{}," * (limits.BODY_VALUES // 2)
    with pytest.raises(TooLargeError, match="1,000,000 values"):
        parse_json(RouteQuery, unfinished.encode(encoding))


@pytest.mark.usefixtures("router")
def test_a_gzipped_query_is_limited_once_it_is_unpacked(client):
    fitting = json.dumps(BODIES["/v1/route"]).encode().ljust(limits.BODY_BYTES)
    assert client.post("/v1/route", content=gzip.compress(fitting, 1)).status_code == 200
    refused = client.post("/v1/route", content=gzip.compress(fitting + b" ", 1))
    assert "unpacks" in problem_of(refused, 413, "too_large").detail


def test_a_flood_of_unknown_fields_is_refused_as_a_whole():
    flood = dict.fromkeys(range(2_000), 0)
    for document in (flood, {"locations": [TRIP[0], flood]}):
        with pytest.raises(QueryError, match="has 2,000 fields"):
            parse_json(RouteQuery, json.dumps(document).encode())
