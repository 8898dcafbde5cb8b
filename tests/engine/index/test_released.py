"""An index and a live patch that an earlier release stored still give that release's answers.

released/format-1.tar.xz holds a format 1 index of a small demo town, an encoded patch for one
closure, and the answers to released/questions.py with and without it. It was made from a checkout
of commit 6932849, and must never be made again by later code:

    PYTHONPATH=CHECKOUT python tests/engine/index/released/record.py format-1.tar.xz
"""

import json
import tarfile
from pathlib import Path

import pytest

from engine import Options, QueryError, Router
from engine.index.folder import describe
from engine.live.state import decode_state
from tests.engine.index.released.questions import METHODS, QUESTIONS, RUSH_HOUR, corners

ARCHIVE = Path(__file__).parent / "released" / "format-1.tar.xz"
NEW_FIELDS = ("/not_avoided", "/steps", "/track")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def recorded(folder):
    return json.loads((folder / "answers.json").read_text())


@pytest.fixture
def router(folder):
    return Router.open(folder / "town.index")


@pytest.fixture
def state(folder, router):
    return decode_state((folder / "patch.bin").read_bytes(), router.index)


def leaves(value, path=""):
    """Nested lists and dictionaries as one flat dictionary, which `approx` can compare."""
    if not isinstance(value, list | dict):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, item in items for at, leaf in leaves(item, f"{path}/{key}").items()}


def test_it_keeps_its_identity_and_description(folder, router, recorded):
    assert recorded["info"]["format_version"] == 1
    assert recorded["info"]["counts"]["shortcuts"] > 0
    for info in (router.info(), describe(folder / "town.index")):
        assert leaves(info).items() >= leaves(recorded["info"]).items()


@pytest.mark.parametrize("traffic", ["typical", "live"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_it_gives_the_same_answers(router, state, recorded, question, method, traffic):
    if traffic == "live":
        router.swap(state)
    answer = QUESTIONS[question](router, METHODS[method])
    expected = recorded[traffic][f"{question} {method}"]
    as_then = {at: leaf for at, leaf in leaves(answer).items() if not at.endswith(NEW_FIELDS)}
    assert as_then == pytest.approx(leaves(expected), abs=0.01)


def test_the_patch_has_pieces_and_its_closure_is_in_the_way(state, recorded):
    assert state.version == 7
    assert len(state.patches["car"].pieces.shortcut) > 0
    typical, live = (recorded[traffic]["matrix exact"] for traffic in ("typical", "live"))
    assert live["durations_s"][0][1] > typical["durations_s"][0][1] + 1


def test_opening_it_writes_nothing(folder):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = contents()
    Router.open(folder / "town.index")
    assert contents() == before


def test_it_refuses_sizes_since_it_knows_no_limits(router):
    with pytest.raises(QueryError, match=r"(?i)build"):
        router.route(corners(router)[:2], depart_at=RUSH_HOUR, options=Options(height_m=3.0))


def test_a_trace_is_matched_on_it(router):
    route = router.route(corners(router)[:2], depart_at=RUSH_HOUR)
    (matching,) = router.match(route.geometry).matchings
    assert matching.distance_m == pytest.approx(route.distance_m)
