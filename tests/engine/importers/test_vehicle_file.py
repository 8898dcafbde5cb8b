from dataclasses import replace

import pytest

from engine import InputError, Options, Router
from engine.importers.vehicle_file import NamedVehicle, read_vehicles
from engine.preprocessing.on_disk import build_index
from tests.engine.queries.sketches import build_options, letters_of, places, ring

VAN = '[van]\nbase = "truck"\navoid = ["toll"]\nmax_speed_kmh = 18\nheight_m = 2.8\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "fleet.toml").write_text(VAN.replace("\n", "\r\n"), encoding)
    van = NamedVehicle("truck", ("toll",), 18, {"height_m": 2.8})
    assert read_vehicles(tmp_path / "fleet.toml") == {"van": van}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no vehicle"),
        ("[van", "not TOML"),
        ("avoid = []", "outside a vehicle"),
        ("[car]", "cannot name a vehicle"),
        ('["../van"]', "cannot name a vehicle"),
        ("[van]\nspeed = 3", "unknown key 'speed'"),
        ('[van]\nbase = "bus"', "car or truck"),
        ('[van]\navoid = "toll"', "as a list"),
        ('[van]\nheight_m = "3 m"', "without quotes"),
        ("[van]\nweight_t = nan", "above 0"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "fleet.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_vehicles(tmp_path / "fleet.toml")


def test_a_named_vehicle_gets_an_overlay_with_its_preferences(tmp_path):
    (tmp_path / "fleet.toml").write_text(VAN)
    options = build_options(tmp_path, ring(toll="yes"))
    options = replace(options, vehicles=("car", "van"), vehicle_file=tmp_path / "fleet.toml")
    info = build_index(options, tmp_path / "index")[0]
    assert info["preferences"] == {"van": {"base": "truck", "avoid": ["toll"], "max_speed_kmh": 18}}
    assert info["sizes"]["van"]["height_m"] == 2.8
    route = Router.open(tmp_path / "index").route(places("ad"), options=Options("van"))
    assert (letters_of(route), route.provenance.algorithm) == ("aefd", "overlay")
    assert route.duration_s == pytest.approx(1200, rel=0.01)  # 6 km at 18 km/h


def test_every_vehicle_of_the_file_is_built_and_states_only_its_own_sizes(tmp_path):
    (tmp_path / "fleet.toml").write_text("[van]\nheight_m = 2.8\n[taxi]\nmax_speed_kmh = 50\n")
    options = build_options(tmp_path, ring())
    options = replace(options, vehicles=("car",), vehicle_file=tmp_path / "fleet.toml")
    van = {"height_m": 2.8, "width_m": None, "length_m": None, "weight_t": None}
    assert build_index(options, tmp_path / "index")[0]["sizes"] == {
        "car": None,
        "van": van,
        "taxi": None,
    }
