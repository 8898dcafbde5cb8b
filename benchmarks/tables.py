"""Reads large files of typical speeds onto New York's roads, for CPU time and peak memory."""

import gzip
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import Report, parser_with_data
from engine.importers.dimacs import read_dimacs
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions

Cells = list[str]

_FEW_SEGMENTS = 2_000
_LONG_HEADER = "year,quarter,osm_start_node_id,osm_end_node_id,hour_of_day,speed_kph_mean,stddev\n"


class Form(NamedTuple):
    spell: Callable[[Cells], str]
    header: str = ""
    is_all_distinct: bool = False  # Else its rows repeat, so that only reading takes memory


class Reading(NamedTuple):
    cpu_s: float
    peak_mb: float
    kept_mb: float


def _with_blanks(cells: Cells) -> str:
    return ",".join(cells[:2] + [""] * 60 + cells[62:])


def _with_decimal_commas(cells: Cells) -> str:
    return ";".join(cells[:2]) + ";" + ",5;".join(cells[2:])


def _as_long_rows(cells: Cells) -> str:
    speeds = enumerate(cells[2 : 2 + 24 * 12 : 12])
    return "\n".join(f"2019,1,{cells[0]},{cells[1]},{hour},{kmh}.25,4.5" for hour, kmh in speeds)


_FORMS = {
    "wide": Form(",".join),
    "distinct": Form(",".join, is_all_distinct=True),
    "blanks": Form(_with_blanks),
    "decimal-commas": Form(_with_decimal_commas),
    "long": Form(_as_long_rows, _LONG_HEADER),
}


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--megabytes", type=int, default=200, help="the size of each file")
    parser.add_argument("--forms", nargs="+", choices=_FORMS, default=list(_FORMS))
    arguments, report = parser.parse_args(), Report()
    data, size = arguments.data, arguments.megabytes * 10**6
    options = BuildOptions(str(data / "graphs/ny.gr.gz"), data / "graphs/ny.co.gz", timezone="UTC")
    bare = _in_new_process(options)
    report.add("The map alone: peak memory", bare.peak_mb, "MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speeds.csv")
        options = replace(options, typical=(path,))
        for name in arguments.forms:
            form = _FORMS[name]
            _write(path, form, _rows(data, form), size)
            whole = _in_new_process(options)
            report.add(f"{name}: CPU per GB", (whole.cpu_s - bare.cpu_s) * 1e9 / size, "s", most=90)
            report.add(f"{name}: peak memory", whole.peak_mb, "MB")
            if form.is_all_distinct:
                report.add(f"{name}: curves kept", whole.kept_mb, "MB")
                share = (whole.peak_mb - bare.peak_mb) / whole.kept_mb
                report.add(f"{name}: added memory against those", share, "x", most=1.3)
            else:
                with path.open("r+b") as file:
                    file.truncate(size // 4)
                growth = whole.peak_mb / _in_new_process(options).peak_mb
                report.add(f"{name}: that against a quarter of the file", growth, "x", most=1.2)
    report.finish()


def _rows(data: Path, form: Form) -> Iterator[Cells]:
    """Each arc gets one of Baltimore's curves of 2,016 speeds, shifted so as to be its own."""
    with gzip.open(data / "traffic/baltimore.typical.csv.gz", "rt") as file:
        texts = dict.fromkeys(line.strip().split(",", 2)[2] for line in file)
    curves = [text.split(",") for text in texts]
    graph = read_dimacs(data / "graphs/ny.gr.gz", 1.0)
    for row in count():
        arc = row % (len(graph.tails) if form.is_all_distinct else _FEW_SEGMENTS)
        shift, curve = divmod(arc, len(curves))
        speeds = curves[curve][shift:] + curves[curve][:shift]
        yield [str(graph.tails[arc] + 1), str(graph.heads[arc] + 1), *speeds]


def _write(path: Path, form: Form, rows: Iterator[Cells], size: int) -> None:
    with path.open("w") as file:
        size -= file.write(form.header)
        while size > 0:
            size -= file.write(form.spell(next(rows)) + "\n")


def _in_new_process(options: BuildOptions) -> Reading:
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_measure, options).result()


def _measure(options: BuildOptions) -> Reading:
    start = time.process_time()
    patterns = read_inputs(options).traffic["car"].patterns
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Reading(time.process_time() - start, peak_mb, patterns.values.nbytes / 1e6)


if __name__ == "__main__":
    main()
