import pytest

from engine.core.base.progress import silent
from engine.preprocessing.demo_town import write_demo_town


@pytest.fixture(scope="session")
def state(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="session")
def demo_index(state):
    """Built where `serve --state` looks, with the kernels compiled for processes to load."""
    from engine.preprocessing.on_disk import build_once
    from engine.warmup import compile_stage

    compile_stage("query", silent)
    compile_stage("patch", silent)
    return build_once(write_demo_town(state / "demo-town"), state / "indexes", silent)
