import pytest

from tests.fuzzing.parsers import ParserFuzzer

COUNT = 150


@pytest.fixture(scope="module")
def fuzzer(tmp_path_factory):
    return ParserFuzzer(tmp_path_factory.mktemp("trials"))


@pytest.mark.parametrize("name", ParserFuzzer.NAMES)
def test_damaged_input_is_refused_or_read_into_sound_values(fuzzer, name):
    taken = sum(fuzzer.run(name, seed) for seed in range(COUNT))
    assert 0 < taken < COUNT
