import pytest

from app.http.negotiation import acceptable_types
from app.queries.reply import JSON, NPY


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        ([], [JSON]),
        ([""], [JSON]),
        (["*/*"], [JSON]),
        (["application/*"], [JSON]),
        (["text/html"], [JSON]),
        (["application/octet-stream"], [JSON]),
        (["application/json;q=0"], [JSON]),
        (["application/json;q=0.5, */*"], [JSON]),
        (["text/html, image/gif, *; q=.2, */*; q=.2"], [JSON]),
        ([";;,=,q="], [JSON]),
        ([NPY], [NPY]),
        (["Application/X-NPY ; Q=0.1"], [NPY]),
        ([f"{NPY}, */*"], [NPY, JSON]),
        ([f"{NPY};q=0.5, */*"], [JSON, NPY]),
        ([f"{NPY}, {JSON}"], [JSON, NPY]),
        ([f"{JSON};q=0.9, {NPY}"], [NPY, JSON]),
        ([f"{JSON};q=0.9", NPY], [NPY, JSON]),
        ([f"{JSON};q=0, {NPY};q=0.1, */*"], [NPY]),
        ([f"{NPY};q=0"], [JSON]),
        ([f"{NPY};q=0.000, */*"], [JSON]),
        *[([f"{NPY};q={quality}"], [JSON]) for quality in ("nan", "2", "-1", "", "high")],
        ([f'text/plain;note="a, {NPY}, b"'], [JSON]),
    ],
)
def test_the_better_type_comes_first(accept, expected):
    assert acceptable_types(accept) == expected
