import subprocess
import sys
from dataclasses import fields

import pytest

import engine
import tideroute
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.python_api import _OPTIONS


def test_tideroute_offers_all_that_engine_does():
    assert dir(tideroute) == dir(engine) and tideroute.__all__ == engine.__all__
    assert all(getattr(tideroute, name) is getattr(engine, name) for name in engine.__all__)
    assert not hasattr(tideroute, "Index")


def test_importing_it_loads_nothing_heavy():
    program = "import sys, tideroute; tideroute.InputError; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_build_takes_the_commands_options_and_returns_a_router(tmp_path):
    town = write_demo_town(tmp_path, size=8)
    options = {"patterns": str(town.patterns), "assignments": town.assignments, "bans": None}
    options |= {"vehicle": ["truck", "car"], "with_": "labels", "timezone": "Asia/Tokyo"}
    info = tideroute.build(town.source, str(tmp_path / "index"), **options).info()
    assert (info["vehicles"], info["timezone"]) == (["truck", "car"], "Asia/Tokyo")
    assert "labels" in info["algorithms"] and info["summary"]["traffic"]["car"]["patterns"] > 0
    written = (tmp_path / "index/manifest.json").stat().st_mtime_ns
    tideroute.build(town.source, tmp_path / "index", if_changed=True, **options)
    assert (tmp_path / "index/manifest.json").stat().st_mtime_ns == written


def test_every_build_option_has_a_name_in_python():
    known = {field for field, _ in _OPTIONS.values()} | {"source", "label"}
    assert known >= {field.name for field in fields(BuildOptions)}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_zone": "UTC"}, "Did you mean timezone"),
        ({"epsilon": "0.01"}, "epsilon must be a number"),
        ({"epsilon": True}, "epsilon must be a number"),
        ({"typical": [3]}, "typical must be a path"),
        ({"light": "no"}, "light must be True or False"),
        ({"vehicle": "car", "vehicles": ["truck"]}, "two names"),
        ({}, "missing.osm"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, cause):
    with pytest.raises(tideroute.InputError, match=cause):
        tideroute.build(tmp_path / "missing.osm", tmp_path / "index", **options)
