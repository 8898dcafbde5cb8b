import pytest

from engine.importers.demo_town import write_demo_town
from engine.progress import silent


@pytest.fixture(scope="session")
def state(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="session")
def demo_index(state):
    """Built where `serve --state` looks, with the kernels compiled for processes to load."""
    from engine.index.build import build_once
    from engine.warmup import compile_kernels, compile_patching

    compile_kernels(silent)
    compile_patching(silent)
    return build_once(write_demo_town(state / "demo-town"), state / "indexes", silent)
