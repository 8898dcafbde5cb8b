import pytest

from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.on_disk import build_index
from engine.warmup import compile_stage


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    build_index(write_demo_town(folder, size=8), folder / "index")
    compile_stage("query")
    compile_stage("patch")
    return folder / "index"
