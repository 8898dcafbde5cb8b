import importlib.util
import sys

import numba
import pytest

from engine.core.jit import cache

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCE = """
from engine.core.jit.kernel import kernel

@kernel
def twice(number: int) -> int:
    return 2 * number
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads a kernel as a new process would, with its cache in `cache`."""
    (tmp_path / "sample.py").write_text(SOURCE)
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "cache")

    def start():
        spec = importlib.util.spec_from_file_location("tests.sample", tmp_path / "sample.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        return module.twice

    return start


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_mended(start, tmp_path, suffix):
    start()(1)
    (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    for hits in (0, 1):
        twice = start()
        assert twice(21) == 42 and sum(twice.stats.cache_hits.values()) == hits


def test_a_cache_that_cannot_be_written_costs_only_time(start, tmp_path, caplog):
    twice = start()
    (tmp_path / "cache").touch()
    assert twice(21) == 42
    assert "cannot be kept" in caplog.text and str(tmp_path / "cache") in caplog.text
    assert start()(21) == 42
    assert not list(tmp_path.rglob("*.nbi"))  # As beside the source, where it could go stale


def test_without_a_place_for_the_cache_the_remedy_is_named(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache.cache_folder.__wrapped__() is None
    assert "XDG_CACHE_HOME" in caplog.text
