from dataclasses import replace

import pytest

from engine import Options, Router
from engine.network.roads.roads import RoadFlag
from engine.network.roads.tolls import TOLL_DIFFERS_FOR_TRUCKS
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.sketches import SMALLEST_CELLS, build_options, letters_of, places, ring

DIRECT, AROUND = "abcd", "aefd"


@pytest.mark.parametrize(
    ("tags", "car", "truck"),
    [
        ({"toll": "yes"}, AROUND, AROUND),
        ({"toll": "no", "toll:hgv": "yes"}, DIRECT, AROUND),
        ({"toll:N3": "yes"}, DIRECT, AROUND),
        ({"toll": "yes", "toll:hgv": "no"}, AROUND, DIRECT),
    ],
)
def test_each_vehicle_avoids_its_own_tolls(tmp_path, tags, car, truck):
    fleet = tmp_path / "fleet.toml"
    fleet.write_text('[lorry]\nbase = "truck"\navoid = ["toll"]')
    options = replace(build_options(tmp_path, ring(**tags)), vehicle_file=fleet)
    router = Router(assemble(read_inputs(options), cell_sizes=SMALLEST_CELLS))
    asked = [Options("car", avoid=["toll"]), Options("truck", avoid=["toll"]), Options("lorry")]
    paths = [letters_of(router.route(places("ad"), options=each)) for each in asked]
    assert paths == [car, truck, truck]


def test_no_other_flag_has_its_bit():
    assert max(RoadFlag) < TOLL_DIFFERS_FOR_TRUCKS
