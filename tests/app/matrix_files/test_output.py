import csv
import gzip
import io

import numpy as np
import pytest

from app.matrix_files.long_csv import text_cell
from app.matrix_files.output import write_matrix
from engine.core.base.progress import silent
from engine.errors import InputError
from engine.queries.model.results import Matrix
from tests.app.fakes import PROVENANCE
from workers.cluster.blocks import Block

NAMES = ["null", "a,b", 'say "hi"', "],[", "São\nJoão", "007", "%s"]


def blocks_of(array, by_columns):
    rows, columns = map(range, array.shape[1:])
    for first in (columns if by_columns else rows)[::3]:
        part = slice(first, first + 3)
        ranges = (rows, columns[part]) if by_columns else (rows[part], columns)
        tables = array[:, :, part] if by_columns else array[:, part]
        yield Block(*ranges, Matrix(*tables, [], PROVENANCE))


def write(path, array, by_columns=False, blocks=None):
    ids = NAMES[: array.shape[1]], NAMES[::-1][: array.shape[2]]
    write_matrix(path, ids, blocks or blocks_of(array, by_columns), silent, by_columns=by_columns)
    return ids


@pytest.fixture(params=[(1, 1), (1, 7), (7, 1), (6, 7), (7, 6)])
def array(request):
    array = np.random.default_rng(0).uniform(-1000, 5000, (2, *request.param))
    return np.where(array < 0, np.nan, array)


@pytest.mark.parametrize("by_columns", [False, True])
def test_npy_is_what_numpy_would_save(tmp_path, array, by_columns):
    write(tmp_path / "m.npy", array, by_columns)
    np.save(saved := io.BytesIO(), array)
    assert (tmp_path / "m.npy").read_bytes() == saved.getvalue()


@pytest.mark.parametrize("by_columns", [False, True])
@pytest.mark.parametrize(("name", "opener"), [("m.csv", open), ("M.CSV.GZ", gzip.open)])
def test_csv_equals_one_written_cell_by_cell(tmp_path, array, by_columns, name, opener):
    def text(value, places):
        return "" if np.isnan(value) else str(round(float(value), places))

    sources, targets = write(tmp_path / name, array, by_columns)
    with opener(tmp_path / name, "rt", newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["source", "target", "duration_s", "distance_m"]
    assert rows == [
        [source, target, text(array[0, i, j], 2), text(array[1, i, j], 1)]
        for i, source in enumerate(sources)
        for j, target in enumerate(targets)
    ]
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *[(text, f"'{text}") for text in ("=1+1", "+A1", "-1+A1", "@SUM(A1)", "\uff1d1")],
        ('=A("b")', '"\'=A(""b"")"'),
        ("a;=1+1", '"a;\'=1+1"'),
        *[(text, text) for text in ("-12", "a=b", "A-1")],
    ],
)
def test_an_id_is_no_formula(text, cell):
    assert text_cell(text).decode() == cell


@pytest.mark.parametrize("name", ["m.csv", "m.csv.gz", "m.npy"])
def test_a_failure_leaves_the_earlier_file(tmp_path, name):
    def failing():
        yield next(blocks_of(array, False))
        raise KeyboardInterrupt

    array, path = np.ones((2, 7, 7)), tmp_path / name
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write(path, array, blocks=failing())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.npy").symlink_to("real.npy")
    write(tmp_path / "link.npy", np.ones((2, 1, 1)))
    assert np.load(tmp_path / "real.npy").shape == (2, 1, 1)


@pytest.mark.parametrize("name", ["folder.csv", "gone/m.csv"])
def test_a_place_that_cannot_be_written_fails_before_any_search(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    blocks = blocks_of(array := np.ones((2, 1, 1)), False)
    with pytest.raises(InputError, match=name):
        write(tmp_path / name, array, blocks=blocks)
    assert len(list(blocks)) == 1
