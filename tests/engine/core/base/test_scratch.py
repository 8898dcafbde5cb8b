import pytest

from engine.core.base.scratch import Scratch, ScratchFullError


def needing(size):
    def work(buffer):
        if len(buffer) < size:
            raise ScratchFullError
        return len(buffer)

    return work


@pytest.mark.parametrize(("needed", "grown", "kept"), [(5, 10, 10), (50, 160, 160), (161, 640, 10)])
def test_it_grows_until_the_work_fits_and_gives_back_only_an_unusual_size(needed, grown, kept):
    scratch = Scratch(bytearray, 10)
    assert scratch.run(needing(needed)) == grown
    scratch.shrink()
    assert len(scratch.buffer) == kept


def test_reserving_never_shrinks_it():
    scratch = Scratch(bytearray, 10)
    scratch.reserve(25)
    scratch.reserve(20)
    assert len(scratch.buffer) == 25
