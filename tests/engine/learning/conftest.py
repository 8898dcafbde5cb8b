import pytest

from engine.importers.traffic_model.files import encode_model
from engine.preprocessing.import_map import import_map
from engine.preprocessing.learning import learn_model
from tests.engine.learning.towns import Town


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="session")
def learned_file(town):
    model = learn_model(import_map(town.bare), [town.log("days", 1200, raw_days=True)])
    path = town.folder / "town.learned"
    path.write_bytes(encode_model(model))
    return path
