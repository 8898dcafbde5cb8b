"""Error, speed, size and build time of the oracle, by algorithm, choice and count of landmarks."""

import tempfile
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.cells import EXACT, RUSH_HOUR, random_stops
from benchmarks.common import Report, build, build_arguments, parser_with_data
from engine import Router
from engine.algorithms.oracle.options import CHOICES, ESTIMATORS, OracleOptions
from engine.core.base.arrays import Float64Array
from engine.core.base.progress import silent
from engine.index.model import Index
from engine.preprocessing.oracle import add_oracles
from engine.warmup import compile_all

_WINDOW = "Tu 06:00-10:00"
_DEPARTURES = [RUSH_HOUR + timedelta(minutes=minutes) for minutes in (-107, -52, 4, 41, 98)]
_PAIRS = 2000  # For each departure
_SHORT_S = 600
_PAPER = (
    "The paper, on Berlin with 2,000 landmarks of 14 MB each: FCA takes 81 to 83 µs and is off by "
    "0.8%."
)


@dataclass(frozen=True)
class Batch:
    pairs: np.ndarray
    departure: datetime
    exact_s: Float64Array


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("name", nargs="?", default="porto", help="a map; targets are for porto")
    parser.add_argument("--index", type=Path, help="keep the index here, or use it if it exists")
    parser.add_argument(
        "--oracle",
        action="append",
        metavar="CHOICE:COUNT",
        help="may repeat; a count of 0 takes as many as fit 2 GB. Default: a series",
    )
    parser.add_argument("--window", default=_WINDOW, help=f"must include {_WINDOW}")
    arguments, report = parser.parse_args(), Report()
    series = [f"{choice}:{count}" for count in (150, 600) for choice in CHOICES]
    compile_all()
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.index or Path(folder) / "index"
        if not path.exists():
            build(build_arguments(arguments.data, arguments.name), path)
        router = Router.open(path)
        batches = _batches(router)
        print(_PAPER)
        for wanted in arguments.oracle or [*series, f"{CHOICES[0]}:0"]:
            choice, count = wanted.split(":")
            options = OracleOptions(arguments.window, landmarks=int(count) or None, choice=choice)
            has_targets = (arguments.name, count, arguments.window) == ("porto", "0", _WINDOW)
            _measure(router.index, options, batches, report, has_targets)
    report.finish()


def _batches(router: Router) -> list[Batch]:
    stops = random_stops(router, _PAIRS * len(_DEPARTURES))
    parts = np.split(np.stack([stops.sources, stops.targets], axis=1), len(_DEPARTURES))
    return [
        Batch(pairs, at, router.eta(pairs, depart_at=at, options=EXACT).durations_s)
        for pairs, at in zip(parts, _DEPARTURES, strict=True)
    ]


def _measure(
    index: Index, options: OracleOptions, batches: list[Batch], report: Report, has_targets: bool
) -> None:
    began = time.perf_counter()
    add_oracles(index, options, silent)
    build_s, described = time.perf_counter() - began, next(iter(index.info["oracle"].values()))
    print(
        f"\n{options.choice}: {described['landmarks']:,} landmarks and "
        f"{described['local_landmarks']:,} local ones, {described['samples']} samples, built in "
        f"{build_s:.0f} s, {described['size_bytes'] / 1e6:,.0f} MB, "
        f"{described['size_bytes'] / described['landmarks'] / 1e3:,.0f} kB per landmark, "
        f"summaries within {described['summary_bound']}, default {described['default']}\n"
        f"  Error in %: mean, 99th percentile, worst, mean under {_SHORT_S} s; "
        "pairs per second; % searched"
    )
    router, exact_s = Router(index), np.concatenate([batch.exact_s for batch in batches])
    means, rates = {}, {}
    for name in ("overlay", *ESTIMATORS):
        router.eta(batches[0].pairs, depart_at=batches[0].departure, algorithm=name)
        began = time.perf_counter()
        etas = [
            router.eta(each.pairs, depart_at=each.departure, algorithm=name) for each in batches
        ]
        rates[name] = len(exact_s) / (time.perf_counter() - began)
        errors = 100 * abs(np.concatenate([each.durations_s for each in etas]) / exact_s - 1)
        known, searched = errors[~np.isnan(exact_s)], sum(len(each.searched) for each in etas)
        means[name] = float(known.mean())
        print(
            f"  {name:<10}{means[name]:>7.2f}{np.quantile(known, 0.99):>7.1f}{known.max():>7.1f}"
            f"{errors[exact_s < _SHORT_S].mean():>7.2f}{rates[name]:>10,.0f}"
            f"{100 * searched / len(exact_s):>7.1f}",
            flush=True,
        )
    if has_targets:
        report.add("Size", described["size_bytes"] / 1e9, "GB", most=2)
        report.add("FCA+, mean error", means["fca-plus"], "%", most=2)
        worse = max(means["fca-plus"], means["rqa"])
        report.add("The worse of FCA+ and RQA, over FCA", worse / means["fca"], most=1)
        report.add("FCA, times the overlay's pairs", rates["fca"] / rates["overlay"], least=5)


if __name__ == "__main__":
    main()
